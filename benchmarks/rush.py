"""The closing rush: `python -m benchmarks.rush`. Firms bid and amend as the deadline passes, while their pages poll."""

import argparse
import re
import statistics
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from random import Random
from typing import Any

from django.db import connection as database

from benchmarks.servers import wait_until
from benchmarks.stack import Connection, Stack, running_stack

SENDERS, POLLERS = 16, 8
POLL_SECONDS = 2  # as the pages do
TARGET = 1 / 3


@dataclass
class Tally:
    seconds: float = 0
    latencies: list[float] = field(default_factory=list)  # of the requests that were stored
    statuses: Counter[int] = field(default_factory=Counter)
    stored: list[str] = field(default_factory=list)

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    def __str__(self) -> str:
        cuts = statistics.quantiles(self.latencies, n=100)
        p50, p99 = cuts[49] * 1000, cuts[98] * 1000
        return f"{self.rate:7.1f} a second  p50 {p50:4.0f} ms  p99 {p99:4.0f} ms  {dict(self.statuses)}"


def hammer(stack: Stack, people: Any, path: Callable[[Random], str], seconds: float, overrun: float = 0) -> Tally:
    """Each sender has firms of its own, and sends its next request as soon as the last is answered."""
    tally, codes, end = Tally(seconds), sorted(people.director.bidders), time.monotonic() + seconds + overrun

    def send(index: int) -> Counter[int]:
        rng, connection, statuses = Random(index), Connection(stack.port), Counter[int]()
        while (started := time.monotonic()) < end:
            bid = {"id": str(uuid.uuid4()), "price": f"-{rng.randrange(10**7, 10**8)}.00"}
            reply = connection.send("POST", path(rng), bid, people.headers(rng.choice(codes[index::SENDERS])))
            statuses[reply.status] += 1
            if reply.status == 201:
                tally.latencies.append(time.monotonic() - started)
                tally.stored.append(bid["id"])
        return statuses

    with ThreadPoolExecutor(SENDERS) as pool:
        tally.statuses = sum(pool.map(send, range(min(SENDERS, len(codes)))), Counter())
    return tally


class Pages:
    """One open page for each firm, polling as the browser's does."""

    def __init__(self, stack: Stack, people: Any, rounds: list[int]) -> None:
        from benchmarks.population import sign_in

        self.stack, self.statuses, self.tabs = stack, Counter[int](), []
        for index, user in enumerate(people.director.bidders.values()):
            self.tabs.append((f"/rounds/{rounds[index % len(rounds)]}/", sign_in(user)))
        started = time.monotonic()
        self.draw()
        self.seconds_to_draw = time.monotonic() - started

    def draw(self) -> None:
        connection = Connection(self.stack.port)
        for tab in self.tabs:
            self.poll(connection, *tab)
        if set(self.statuses) - {200, 204}:
            raise RuntimeError(f"The pages did not open: {dict(self.statuses)}")

    def poll(self, connection: Connection, path: str, headers: dict[str, str]) -> None:
        reply = connection.send("GET", path, None, headers)
        self.statuses[reply.status] += 1
        if pulse := re.search(rb'"X-Pulse": "(\w+)"', reply.body):
            headers["X-Pulse"] = pulse[1].decode()

    @contextmanager
    def polling(self) -> Iterator[None]:
        stop = threading.Event()

        def keep_polling(tabs: list[tuple[str, dict[str, str]]]) -> None:
            connection, due = Connection(self.stack.port), time.monotonic()
            while tabs and not stop.is_set():
                for tab in tabs:
                    due += POLL_SECONDS / len(tabs)
                    if not stop.wait(max(due - time.monotonic(), 0)):
                        self.poll(connection, *tab)

        self.statuses.clear()
        with ThreadPoolExecutor(POLLERS) as pool:
            running = [pool.submit(keep_polling, self.tabs[index::POLLERS]) for index in range(POLLERS)]
            try:
                yield
            finally:
                stop.set()
            for poller in running:
                poller.result()


@dataclass
class Cost:
    """What the servers spent on a stretch of requests, for sizing a larger installation."""

    web_seconds: float = 0
    postgres_seconds: float = 0
    stored_bytes: float = 0

    def add(self, stack: Stack, sign: int) -> None:
        self.web_seconds += sign * stack.app["web"].cpu_seconds()
        self.postgres_seconds += sign * stack.postgres.cpu_seconds()
        with database.cursor() as cursor:
            cursor.execute("SELECT pg_database_size(current_database())")
            self.stored_bytes += sign * cursor.fetchone()[0]

    def for_each(self, requests: int) -> str:
        web, postgres = (1000 * seconds / requests for seconds in (self.web_seconds, self.postgres_seconds))
        return (
            f"CPU: web {web:5.1f} ms, PostgreSQL {postgres:4.1f} ms; {self.stored_bytes / requests:5.0f} bytes stored"
        )


@contextmanager
def costing(stack: Stack) -> Iterator[Cost]:
    cost = Cost()
    cost.add(stack, -1)
    yield cost
    cost.add(stack, +1)


def run(stack: Stack, firms: int, portfolios: int, seconds: float) -> bool:
    from django.db.models import F

    from auctions.models import Bid, RankedBid, Round
    from benchmarks.population import populate
    from dmpsite.db import clock
    from dmpsite.notices.models import Letter
    from dmpsite.work import jobs

    people = populate("lch-rates", firms, "rush")
    director = people.director
    default = director.declare(people.defaulter)
    books = [director.portfolio(default, index, 5_000_000_000) for index in range(portfolios)]
    rounds = [director.open_round(book, timedelta(hours=1)).pk for book in books]
    pages = Pages(stack, people, rounds)
    wait_until(lambda: not Letter.objects.exists(), "the invitations to be mailed", 600)

    def bare(rng: Random) -> str:
        return "/bare/"

    def bids(rng: Random) -> str:
        return f"/api/v1/rounds/{rng.choice(rounds)}/bids/"

    warm_up = hammer(stack, people, bids, 2)
    quiet = [hammer(stack, people, bare, seconds)]
    with costing(stack) as bid_cost:
        quiet.append(hammer(stack, people, bids, seconds))
    pages.draw()  # a firm's own bid redraws its page
    with costing(stack) as poll_cost:
        pages.draw()
    # A moved deadline redraws every page, so it is set, and the pages catch up, before anything is timed.
    deadline = clock.now() + timedelta(seconds=2 * seconds + 2 * pages.seconds_to_draw)
    Round.objects.update(deadline=deadline)
    for round_id in rounds:
        jobs.enqueue("auctions.close_round", due_at=deadline, round_id=round_id)
    with costing(stack) as redraw_cost:
        pages.draw()
    time.sleep(max((deadline - clock.now()).total_seconds() - 2 * seconds, 0))
    with pages.polling():
        baseline = hammer(stack, people, bare, seconds)
        polls = Counter(pages.statuses)
        rush = hammer(stack, people, bids, (deadline - clock.now()).total_seconds(), overrun=3)
    wait_until(lambda: not Round.objects.filter(state=Round.State.OPEN).exists(), "the rounds to close")

    receipted = {*warm_up.stored, *quiet[1].stored, *rush.stored}
    lost = len(receipted - {str(id) for id in Bid.objects.values_list("client_id", flat=True)})
    late = Bid.objects.filter(received_at__gte=F("invitation__round__deadline")).count()
    unranked = Bid.objects.standing().count() - RankedBid.objects.count()
    answers = sum((tally.statuses for tally in (*quiet, baseline, rush)), pages.statuses)
    faults = sum(count for status, count in answers.items() if status == 0 or status >= 500)
    print(f"{firms} firms, {portfolios} portfolios, {SENDERS} senders, {seconds:g} s each")
    print(f"No pages open   bare {quiet[0]}\n                bids {quiet[1]}")
    print(f"Pages polling   bare {baseline}\n                bids {rush}")
    print(f"Polls answered: {dict(polls)} beside the bare endpoint, {dict(pages.statuses - polls)} in the rush")
    print(f"Each bid        {bid_cost.for_each(len(quiet[1].stored))}")
    print(f"Each idle poll  {poll_cost.for_each(firms)}\nEach redraw     {redraw_cost.for_each(firms)}")
    ratios = quiet[1].rate / quiet[0].rate, rush.rate / baseline.rate
    print(f"Bids against bare: {ratios[0]:.2f} with no pages, {ratios[1]:.2f} with pages polling (target {TARGET:.2f})")
    print(
        f"Receipts {len(receipted)}, lost {lost}, stored late {late}, not ranked {unranked}, 5xx or unanswered {faults}"
    )
    return not (lost or late or unranked or faults) and ratios[1] >= TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firms", type=int, default=200)
    parser.add_argument("--portfolios", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=12)
    options = parser.parse_args()
    with running_stack(DJANGO_SETTINGS_MODULE="benchmarks.site.settings") as stack:
        return not run(stack, options.firms, options.portfolios, options.seconds)


if __name__ == "__main__":
    sys.exit(main())
