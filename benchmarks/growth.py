"""A benchmark of a default's storage, and its ranking's speed, as its events grow: `python -m benchmarks.growth`."""

import statistics
import sys
import time
from collections import Counter, defaultdict
from datetime import timedelta
from typing import TYPE_CHECKING

import psycopg

from benchmarks.servers import wait_until
from benchmarks.stack import DATABASE, Connection, Stack, running_stack
from benchmarks.stages import wait_for_quiet

if TYPE_CHECKING:
    from auctions.core.models import Round

MEMBERS = 120
LENGTHS = (15, 150)
MOST_TIME, MOST_BYTES = 2, 12
RANKINGS = 5  # of each default
REPEATS = 3  # of each view that can be repeated
TABLES_SHOWN = 12

_TABLE_SIZES = "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"


def stored_bytes(stack: Stack) -> Counter[str]:
    """Return the bytes in each table, with its indexes and without dead rows, and in the installation's files."""
    wait_for_quiet()
    with psycopg.connect(stack.postgres.url(DATABASE), autocommit=True) as database:
        database.execute("VACUUM (FULL, ANALYZE)")
        sizes: Counter[str] = Counter(dict(database.execute(_TABLE_SIZES).fetchall()))
    sizes["files"] = sum(path.stat().st_size for path in (stack.folder / "home").rglob("*") if path.is_file())
    return sizes


class LongDefault:
    """A default whose events come in threes: a market loss, an auction, and a smaller gain. All reach the members."""

    def __init__(self, stack: Stack) -> None:
        from benchmarks.population import populate, sign_in

        people = populate("lch-rates", MEMBERS, "growth")
        self.stack, self.director, self.manager = stack, people.director, sign_in(people.director.proposer)
        self.default = self.director.declare(people.defaulter)
        self.own, fund = self.director.sizes(self.default)
        self.loss = fund // max(LENGTHS)  # so that the longest default uses about half of the fund

    def play(self, events: int) -> None:
        from auctions.core.services import awards
        from auctions.core.services.sales import ClosedRound

        director, default = self.director, self.default
        for day in range(1, events // 3 + 1):
            loss = director.part_of(self.loss, 700, 1300, default.currency) + (self.own if day == 1 else 0)
            director.record(default, "market", f"Market moves, day {day}", result=-loss)
            director.settle(default)
            best = ClosedRound(self.closed_round()).best()
            assert best is not None
            director.approve(awards.propose_award(director.proposer, default, [best]))
            director.settle(default)
            gain = director.part_of(self.loss, 300, 700, default.currency)
            director.record(default, "market", f"Hedging gains, day {day}", result=gain)
            director.settle(default)

    def closed_round(self) -> "Round":
        from auctions.core.models import Round
        from dmpsite.db import clock
        from dmpsite.work import jobs

        portfolio = self.director.portfolio(self.default, self.default.portfolios.count(), self.loss)
        round = self.director.open_round(portfolio, timedelta(hours=1))
        self.director.bid(round)
        Round.objects.filter(pk=round.pk).update(deadline=clock.now())
        jobs.enqueue("auctions.close_round", round_id=round.pk)
        wait_until(Round.objects.filter(pk=round.pk, state=Round.State.CLOSED).exists, "the close")
        round.refresh_from_db()
        return round

    def contents(self) -> dict[str, int]:
        from auctions.core.models import Bid
        from funds.statements.models import Statement

        default = self.default
        lines = default.allocations.all()[0].lines
        charged = lines.filter(party__in=default.survivors.values("code"))
        return {
            "Events": default.events.filter(position__gt=0).count(),
            "Events that reached members": charged.order_by().values("event").distinct().count(),
            "Allocations": default.allocations.count(),
            "Bids": Bid.objects.filter(invitation__round__portfolio__default=default).count(),
            "Lines": lines.count(),
            "Statements": Statement.objects.filter(allocation__default=default).count(),
        }

    def seconds_to_show(self, round: "Round") -> float:
        started = time.monotonic()
        reply = Connection(self.stack.port).send("GET", round.get_absolute_url(), None, self.manager)
        if b"Cost to the fund" not in reply.body:
            raise RuntimeError(f"The ranking of {round} gave {reply.status} without its costs.")
        return time.monotonic() - started


def time_views(defaults: list[LongDefault]) -> dict[str, list[float]]:
    """Return each view's median seconds for each default. They take turns, so the machine's drift hits both alike."""
    from auctions.core.models import SealedCosts

    times: dict[str, list[list[float]]] = defaultdict(lambda: [[] for _ in defaults])
    for _ in range(RANKINGS):
        turns = [(place, default, default.closed_round()) for place, default in enumerate(defaults)]
        wait_for_quiet()
        for place, default, round in turns:
            times["First view"][place].append(default.seconds_to_show(round))
        for place, default, round in turns * REPEATS:
            times["Later views"][place].append(default.seconds_to_show(round))
            SealedCosts.objects.filter(round=round).delete()
            times["First view, before the worker"][place].append(default.seconds_to_show(round))
    return {view: [statistics.median(seconds) for seconds in each] for view, each in times.items()}


def report(name: str, figures: list[float], unit: str = "", limit: int = 0) -> bool:
    """Print one row, and return whether it is within its limit."""
    short, long = figures
    met = not limit or long <= limit * short
    cells = "".join(f"{figure:>11,.{1 if unit else 0}f} {unit:<2}" for figure in figures)
    verdict = f"  at most {limit}: {'met' if met else 'MISSED'}" if limit else ""
    print(f"{name:<34}{cells}{f'{long / short:.2f}' if short else '':>8}{verdict}")
    return met


def main() -> int:
    defaults, added, contents = [], [], []
    # Notices are stored as usual. Mailing 30,000 would add minutes, and a letter that has been sent is not kept.
    with running_stack(DJANGO_SETTINGS_MODULE="benchmarks.no_mail") as stack:
        for events in LENGTHS:
            defaults.append(default := LongDefault(stack))
            before = stored_bytes(stack)  # after the declaration, whose fixed cost would flatter the ratio
            default.play(events)
            added.append(stored_bytes(stack) - before)
            contents.append(default.contents())
        views = time_views(defaults)
    print(f"{f'lch-rates, {MEMBERS} members':<34}{''.join(f'{events:>7} events' for events in LENGTHS)}{'ratio':>8}")
    for name in contents[0]:
        report(name, [each[name] for each in contents])
    met = [report("Stored, in all", [each.total() / 1e6 for each in added], "MB", MOST_BYTES)]
    for table, _ in added[-1].most_common(TABLES_SHOWN):
        report(f"  {table}", [each[table] / 1e6 for each in added], "MB")
    met += [report(view, [1000 * each for each in seconds], "ms", MOST_TIME) for view, seconds in views.items()]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
