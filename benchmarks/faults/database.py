"""Faults in which PostgreSQL stops or freezes."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event

from benchmarks.faults.play import Player
from benchmarks.faults.scene import Scene, require, within
from benchmarks.population import sign_in
from benchmarks.stack import Connection, disconnect

SECONDS_TO_RECOVER = SECONDS_TO_ANSWER = 5


@contextmanager
def _in_use(player: Player) -> Iterator[None]:
    """Keep sending requests, as people do through an outage. Each one makes the pool try to connect."""
    over = Event()

    def keep_asking() -> None:
        while not over.wait(0.5):
            Connection(player.port).send("GET", "/api/v1/services/", None, player.people.headers("manager"))

    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            pool.submit(keep_asking)
        try:
            yield
        finally:
            over.set()


def _recovery(scene: Scene, player: Player) -> str:
    """Return a sentence on how long web and workers took to recover. Call it as the database comes back."""
    since, back_at = time.monotonic(), datetime.now(UTC)

    def web_answers() -> bool:
        ask = ("GET", "/api/v1/services/", None, player.people.headers("manager"))
        return all(Connection(player.port).send(*ask).status == 200 for _ in range(6))  # so as to meet each process

    web = within(SECONDS_TO_RECOVER, web_answers, "the web processes to answer", since)
    workers = within(SECONDS_TO_RECOVER, lambda: scene.workers_ran_since(back_at), "both workers to work", since)
    return f"Web was back within {web:.1f} s, and the workers within {workers:.1f} s."


def stopped(scene: Scene) -> str:
    player, seconds = scene.new_player(), 18 if scene.short else 79
    disconnect()
    with _in_use(player):
        scene.stack.postgres.stop()
        time.sleep(seconds)
        scene.stack.postgres.start()
        return f"Stopped for {seconds} s. {_recovery(scene, player)}"


def frozen(scene: Scene) -> str:
    """Freeze PostgreSQL over a round's deadline, check that a bid sent in time counts, and return what was measured."""
    player, seconds = scene.new_player(), 10 if scene.short else 40
    round = player.open_round(player.portfolio(player.declare(), "Book"), 8)
    browser, token = sign_in(player.people.director.proposer), player.people.headers("manager")
    requests = {
        "A page": ("/", browser, b"The database is not answering"),
        "The API": ("/api/v1/services/", token, b"The database is not answering"),
        "/healthz": ("/healthz", {"Host": "any-name.invalid"}, b'"database": false'),
    }

    def refusal(name: str) -> float:
        path, headers, words = requests[name]
        time.sleep(4 if path == "/healthz" else 0)  # it tells what its probe last found
        asked = time.monotonic()
        reply = Connection(player.port, timeout=SECONDS_TO_ANSWER).send("GET", path, None, headers)
        require(reply.status == 503 and words in reply.body, f"{name} gave no 503 in words in time: {reply}")
        return time.monotonic() - asked

    disconnect()
    with ThreadPoolExecutor(4) as pool:
        with scene.stack.postgres.frozen():
            thaw_at = time.monotonic() + seconds
            bid = pool.submit(player.bid, player.bidders[0], round, -61_000_001)
            slowest = max(pool.map(refusal, requests))
            time.sleep(max(thaw_at - time.monotonic(), 0))
        recovery = _recovery(scene, player)
        require(bid.result(), "A bid that arrived in time was refused.")
    within(15, lambda: player.state(round) == "closed", "the round to close")
    return f"Frozen for {seconds} s, with a 503 in words within {slowest:.1f} s. {recovery}"
