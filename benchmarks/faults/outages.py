"""Two set pieces: bidding with Redis down, and finishing an auction from a backup."""

import signal
import subprocess
import time

from benchmarks.faults.play import Player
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


def play(stack: Stack, player: Player) -> dict[str, float]:
    """Gives the slowest bid, in seconds, in each state of Redis."""
    default = player.declare()
    round = player.open_round(player.portfolio(default, "Book"), 30)
    slowest = {"up": _slowest_bid(player, round, -51_000_001)}
    assert stack.broker.child is not None
    stack.broker.child.send_signal(signal.SIGSTOP)
    try:
        slowest["hung"] = _slowest_bid(player, round, -52_000_001)
    finally:
        stack.broker.kill()
    slowest["dead"] = _slowest_bid(player, round, -53_000_001)

    backup = str(stack.folder / "backup.dump")
    subprocess.run([postgres_program("pg_dump"), "-Fc", "-f", backup, stack.postgres.url(DATABASE)], check=True)
    _restore(stack, backup)
    player.bid_until_late(round)
    if player.state_after_close(round) != "closed":
        raise RuntimeError("The restored round closed with no bids.")
    player.award(default, round)
    return slowest
