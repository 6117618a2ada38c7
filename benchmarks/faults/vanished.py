"""A fault: a host vanishes with a round's lock. A frozen process stands in, and is harder: its kernel answers TCP."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from auctions.core.models import Round
from benchmarks.faults.scene import Scene, require, within
from dmpsite.work import jobs
from dmpsite.work.models import Job

SECONDS_TO_FREE = 30
STUCK_ROUNDS = 4  # more than there are urgent processes
HOLD = """
import time
from django.db import transaction
from auctions.core.models import Round
from dmpsite.db import locks
print("ready", flush=True)
while not Round.objects.filter(portfolio={last_book}).exists():
    time.sleep(0.2)
with transaction.atomic():
    round = Round.objects.get(portfolio={first_book})
    locks.lock(round.default.service)
    locks.lock(round)
    print("holding", flush=True)
    time.sleep(600)
"""


def _seconds_left(round: int) -> float:
    return (Round.objects.get(pk=round).deadline - datetime.now(UTC)).total_seconds()


def holding_a_lock(scene: Scene) -> str:
    stack, stuck, other = scene.stack, scene.new_player(), scene.new_player()
    default = stuck.declare()
    books = [stuck.portfolio(default, f"Book {number}") for number in range(STUCK_ROUNDS)]
    other_book = other.portfolio(other.declare(), "Book")
    holder = stack.command("holder", "shell", "-c", HOLD.format(first_book=books[0], last_book=other_book))
    holder.start()
    with ThreadPoolExecutor(1) as pool:
        try:
            within(60, lambda: "ready" in holder.log.read_text(), "a process to start")
            honest = jobs.enqueue("faults.dawdle", seconds=20 if scene.short else 45)
            rounds = [stuck.open_round(book, 8) for book in books]
            other_round = other.open_round(other_book, 8)
            within(8, lambda: "holding" in holder.log.read_text(), "it to take the lock")
            time.sleep(max(_seconds_left(rounds[0]) - 2, 0))
            with holder.frozen():
                since, left = time.monotonic(), _seconds_left(other_round)
                bid = pool.submit(stuck.bid, stuck.bidders[0], rounds[0], -62_000_001)

                def other_work_is_done() -> bool:
                    require(stack.is_healthy(), "The sweep stopped behind the lock.")
                    return other.state(other_round) != "open"

                closed = within(SECONDS_TO_FREE, other_work_is_done, "another service's close", since) - left
                require(not bid.done(), "Another service's round did not close while the lock was held.")
                freed = within(SECONDS_TO_FREE, bid.done, "the lock to end", since)
                require(bid.result(), "The bid that waited behind the lock was refused.")
                within(10, lambda: "open" not in map(stuck.state, rounds), "the rounds behind the lock to close")
        finally:
            holder.kill()
    require(stuck.state(rounds[0]) == "closed", "The bid that waited behind the lock was not ranked.")
    within(60, Job.objects.filter(pk=honest.pk, done_at__isnull=False).exists, "an honest long transaction to end")
    honest.refresh_from_db()
    require(honest.attempts == 1, "An honest long transaction was cut off, or taken for dead.")
    return (
        f"The lock ended after {freed:.1f} s, and the bid behind it was stored. Another service's round closed "
        f"{closed:.1f} s after its deadline. A live transaction kept its lock for {honest.arguments['seconds']} s."
    )
