"""Invented trades for the demo's portfolios, imported from a file as a default manager would."""

import csv
import io
from collections.abc import Iterator
from datetime import date, timedelta
from random import Random

from auctions.core.models import Portfolio
from auctions.demo import cast
from auctions.trades.services import imports
from dmpsite.money import DECIMALS
from funds.uploads import services as uploads

HEADER = "trade_id market product notional maturity npv bucket direction fixed_rate start_date counterparty"
YEARS = (1, 2, 2, 3, 5, 5, 7, 10, 10, 15, 20, 30, 40)


def _rows(portfolio: Portfolio, count: int, today: date) -> Iterator[list[object]]:
    rng = Random(portfolio.name)
    buckets = [bucket["id"] for bucket in portfolio.terms.get("buckets", ())]
    market, product = portfolio.market or portfolio.currency, portfolio.product or "forward"
    is_swap = market in DECIMALS and bool(portfolio.product)
    for number in range(1, count + 1):
        notional = rng.choice((5, 10, 20, 25, 50, 100, 250)) * 1_000_000
        days = rng.choice(YEARS) * 365 - rng.randrange(300) if is_swap else rng.randrange(7, 700)
        yield [
            f"P{portfolio.pk}-{number:05}",
            market,
            product,
            notional,
            today + timedelta(days),
            notional * rng.randint(-300, 300) // 10_000,
            rng.choice(buckets or [""]),
            rng.choice(("pay fixed", "receive fixed") if is_swap else ("buy", "sell")),
            f"0.0{rng.randint(150, 480)}" if is_swap else "",
            today - timedelta(rng.randrange(2, 1500)),
            f"Invented counterparty {rng.randint(1, 40)}",
        ]


def prepare(portfolio: Portfolio) -> None:
    count, text = Random(portfolio.pk).randint(300, 600), io.StringIO()
    csv.writer(text).writerows([HEADER.split(), *_rows(portfolio, count, portfolio.default.declared_at.date())])
    portfolio.description = f"An invented book of {count} trades."
    portfolio.save(update_fields=["description"])
    content = text.getvalue().encode()
    uploads.run(cast.user("manager"), imports.Trades.name, portfolio.default, content, portfolio=portfolio.pk)
    portfolio.refresh_from_db()
