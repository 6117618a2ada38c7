"""Import invented trades, then build and download their pack. Run: python -m benchmarks.trades

It works in a scratch installation on SQLite, and exits with 1 if a target is missed.
"""

import argparse
import logging
import os
import resource
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from random import Random
from typing import Any

TRADES, PACK_TRADES, MAX_GROWTH = 100_000, 70_000, 12
SWAP = """<trade><tradeHeader><partyTradeIdentifier><partyReference href="a"/><tradeId>{0}</tradeId>
</partyTradeIdentifier><tradeDate>2026-03-05</tradeDate></tradeHeader><swap>{1}{2}</swap></trade>"""
LEG = """<swapStream><payerPartyReference href="{0}"/><receiverPartyReference href="{1}"/><calculationPeriodDates>
<terminationDate><unadjustedDate>{2}</unadjustedDate></terminationDate></calculationPeriodDates>
<calculationPeriodAmount><calculation><notionalSchedule><notionalStepSchedule><initialValue>{3}</initialValue>
<currency>USD</currency></notionalStepSchedule></notionalSchedule>{4}</calculation></calculationPeriodAmount>
</swapStream>"""


@dataclass
class Cost:
    wall: float = 0
    cpu: float = 0
    queries: int = 0
    locked: float = 0  # the longest transaction

    def __str__(self) -> str:
        return f"wall {self.wall:6.2f} s   CPU {self.cpu:6.2f} s   {self.queries:4} queries   lock {self.locked:.2f} s"


@contextmanager
def measured() -> Iterator[Cost]:
    """Yield the cost of the block. Progress reports, at most a hundred for any reading, do not count as queries."""
    from django.db import connection

    cost, began = Cost(), 0.0

    def count(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
        nonlocal began
        cost.queries += 'SET "progress"' not in sql
        began = time.perf_counter() if sql.startswith("BEGIN") else began
        result = execute(sql, *arguments)
        if connection.in_atomic_block:
            cost.locked = max(cost.locked, time.perf_counter() - began)
        return result

    wall, cpu = time.perf_counter(), time.process_time()
    with connection.execute_wrapper(count):
        yield cost
    cost.wall, cost.cpu = time.perf_counter() - wall, time.process_time() - cpu


def invented(count: int, *, fpml: bool = False) -> bytes:
    rng, lines = Random(count), []
    for number in range(count):
        notional, maturity = rng.randint(1, 500) * 100_000, date(2027, 1, 1) + timedelta(rng.randrange(12_000))
        rate, (payer, receiver) = f"0.0{rng.randint(100, 500)}", rng.sample("ab", 2)
        if fpml:
            fixed = f"<fixedRateSchedule><initialValue>{rate}</initialValue></fixedRateSchedule>"
            floating = "<floatingRateCalculation><floatingRateIndex>SOFR</floatingRateIndex></floatingRateCalculation>"
            legs = LEG.format(payer, receiver, maturity, notional, fixed)
            lines.append(SWAP.format(f"S{number}", legs, LEG.format(receiver, payer, maturity, notional, floating)))
        else:
            value, direction = rng.randint(-(10**6), 10**6), "pay" if payer == "a" else "receive"
            lines.append(
                f"S{number},USD,IRS,{notional},{maturity},{value}.25,{direction},{rate},SOFR,Firm {number % 90}"
            )
    if fpml:
        parties = '<party id="a"><partyId>A</partyId></party><party id="b"><partyId>B</partyId></party>'
        root = '<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-10">'
        return f"{root}{''.join(lines)}{parties}</dataDocument>".encode()
    header = "trade_id,market,product,notional,maturity,npv,direction,fixed_rate,index,counterparty"
    return "\n".join([header, *lines]).encode()


def run(fpml: bool) -> bool:
    from django.core.management import call_command
    from rest_framework.test import APIClient

    from auctions.drills.domain import invent
    from auctions.drills.services.director import Director
    from auctions.trades.models import Pack
    from auctions.trades.services import imports, packs
    from dmpsite.accounts.tokens import issue_token
    from dmpsite.work import health, runner
    from dmpsite.work.models import Job
    from funds.core import access
    from funds.core.models import Service
    from funds.core.services import setup
    from funds.uploads import services as uploads

    call_command("migrate", verbosity=0)

    def imported(count: int) -> tuple[Director, Any, Cost]:
        rng, content = Random(1), invented(count, fpml=fpml)
        service = Service.objects.create(name=f"Rates {count}", rulebook="lch-rates", currency="GBP")
        *survivors, defaulter = invent.populate(rng, service, invent.firms(9))
        first, second = invent.robots([("First manager", None), ("Second manager", None)])
        for manager in (first, second):
            setup.grant_role(manager, service, access.MANAGER)
        director = Director(rng, first, second, invent.bidding_robots(service, survivors), lambda *_: None)
        portfolio = director.portfolio(director.declare(defaulter), 0, 10**9)
        with measured() as cost:
            uploads.run(first, "trades", portfolio.default, content, portfolio=portfolio.pk, party="A")
        assert portfolio.trades.count() == count
        print(f"Import {count:7,} trades   {cost}")
        return director, portfolio, cost

    imported(10)  # so that neither of the two pays for loading code
    small, large = imported(TRADES // 10)[2], imported(TRADES)[2]
    director, portfolio, _ = imported(PACK_TRADES)
    runner.run_ready()
    health.beat()
    round = director.open_round(portfolio, timedelta(hours=1))
    with measured() as cost:
        packs.build(Pack.objects.get().pk)
    print(f"Build their pack        {cost}")

    url, clients = f"/api/v1/rounds/{round.pk}", []
    for bidder in director.bidders.values():
        clients.append(
            APIClient(headers={"Authorization": f"Bearer {issue_token(bidder, 'pack')}", "Host": "localhost"})
        )
        files = clients[-1].post(f"{url}/terms/", secure=True).json()["files"]
    biggest = max(files, key=lambda file: file["size"])
    tracemalloc.start()
    for client in clients:
        response: Any = client.get(biggest["url"], secure=True)
        assert sum(map(len, response.streaming_content)) == biggest["size"]
    streaming = tracemalloc.get_traced_memory()[1]
    print("Files:", ", ".join(f"{file['name']} {file['size'] / 1e6:.1f} MB" for file in files))
    print(f"Peak memory of the whole run: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")

    checks = (
        ("Ten times the trades, wall", large.wall / small.wall, MAX_GROWTH),
        ("Ten times the trades, CPU", large.cpu / small.cpu, MAX_GROWTH),
        ("Further queries", large.queries - small.queries, (TRADES - TRADES // 10) // imports.BATCH),
        (f"Builds for {len(clients)} bidders", Job.objects.filter(name="trades.build_pack").count(), 1),
        ("Memory to stream a file, over its size", streaming / biggest["size"], 0.5),
    )
    for name, figure, limit in checks:
        print(f"{name:40} {figure:6.2f}   target {limit}: {'met' if figure <= limit else 'MISSED'}")
    return all(figure <= limit for _, figure, limit in checks)


def main() -> None:
    import django

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fpml", action="store_true", help="give the trades as FpML rather than CSV")
    fpml = parser.parse_args().fpml
    with tempfile.TemporaryDirectory() as home:
        for name in [name for name in os.environ if name.startswith("DMP_") or name in ("DATABASE_URL", "REDIS_URL")]:
            del os.environ[name]
        secrets = {name: os.urandom(32).hex() for name in ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS")}
        os.environ.update(
            secrets, DMP_HOME=home, DMP_EMAIL_URL="dummymail://", DJANGO_SETTINGS_MODULE="dmpsite.settings"
        )
        django.setup()
        logging.disable(logging.INFO)
        sys.exit(0 if run(fpml) else 1)


if __name__ == "__main__":
    main()
