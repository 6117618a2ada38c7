"""Bidding with Redis down, and finishing that auction from a backup."""

import subprocess
import time

from benchmarks.faults.play import Player
from benchmarks.faults.scene import Scene, require
from benchmarks.servers import postgres_program
from benchmarks.stack import DATABASE, Stack, disconnect


def _slowest_bid(player: Player, round: int, price: int) -> float:
    slowest = 0.0
    for step, member in enumerate(player.bidders):
        started = time.perf_counter()
        if not player.bid(member, round, price - step * 1_000_003):
            raise RuntimeError("A bid came too late for the set piece; the machine is too slow for it.")
        slowest = max(slowest, time.perf_counter() - started)
    return slowest


def _restore(stack: Stack, backup: str) -> None:
    stack.stop()
    disconnect()
    stack.postgres.execute(f"DROP DATABASE {DATABASE} WITH (FORCE)")
    stack.postgres.execute(f"CREATE DATABASE {DATABASE}")
    subprocess.run(
        [postgres_program("pg_restore"), "--exit-on-error", "-d", stack.postgres.url(DATABASE), backup], check=True
    )
    stack.broker.kill()
    stack.start()


def without_redis_then_from_a_backup(scene: Scene) -> str:
    stack, player = scene.stack, scene.new_player()
    default = player.declare()
    round = player.open_round(player.portfolio(default, "Book"), 20 if scene.short else 30)
    slowest = {"up": _slowest_bid(player, round, -51_000_001)}
    with stack.broker.frozen():
        slowest["hung"] = _slowest_bid(player, round, -52_000_001)
    stack.broker.kill()
    slowest["dead"] = _slowest_bid(player, round, -53_000_001)

    backup = str(stack.folder / "backup.dump")
    subprocess.run([postgres_program("pg_dump"), "-Fc", "-f", backup, stack.postgres.url(DATABASE)], check=True)
    _restore(stack, backup)
    player.bid_until_late(round)
    require(player.state_after_close(round) == "closed", "The restored round closed with no bids.")
    player.award(default, round)
    times = ", ".join(f"{state}: {seconds * 1000:.0f} ms" for state, seconds in slowest.items())
    return f"Slowest bid with Redis {times}. The auction was finished from a backup taken while it was open."
