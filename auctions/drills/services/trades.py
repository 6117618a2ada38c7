"""Invented trades for a notional portfolio, so that bidders rehearse with a real pack."""

import csv
import io
from collections.abc import Iterator
from datetime import timedelta
from random import Random

from django.db.models import QuerySet

from auctions.core.models import Portfolio
from auctions.trades.domain.holdings import Selection
from auctions.trades.models import Trade
from auctions.trades.services import imports, trades
from dmpsite.accounts.models import User
from dmpsite.money import DECIMALS
from funds.core.models import Default
from funds.uploads import services as uploads

_HEADER = "trade_id market product notional maturity npv bucket direction fixed_rate start_date counterparty"
_YEARS = (1, 2, 2, 3, 5, 5, 7, 10, 10, 15, 20, 30, 40)


def _rows(rng: Random, portfolio: Portfolio, count: int, book: int, in_turn: bool) -> Iterator[list[object]]:
    today = portfolio.default.declared_at.date()
    buckets = [bucket["id"] for bucket in portfolio.terms.get("buckets", ())] or [""]
    market, product = portfolio.market or portfolio.currency, portfolio.product or "forward"
    is_swap = market in DECIMALS and bool(portfolio.product)
    for number in range(1, count + 1):
        notional = rng.choice((5, 10, 20, 25, 50, 100, 250)) * 1_000_000
        days = rng.choice(_YEARS) * 365 - rng.randrange(300) if is_swap else rng.randrange(7, 700)
        yield [
            f"P{book}-{number:05}",
            market,
            product,
            notional,
            today + timedelta(days),
            notional * rng.randint(-300, 300) // 10_000,
            buckets[number % len(buckets)] if in_turn else rng.choice(buckets),
            rng.choice(("pay fixed", "receive fixed") if is_swap else ("buy", "sell")),
            f"0.0{rng.randint(150, 480)}" if is_swap else "",
            today - timedelta(rng.randrange(2, 1500)),
            f"Invented counterparty {rng.randint(1, 40)}",
        ]


def import_invented_trades(
    manager: User, portfolio: Portfolio, rng: Random, count: int, *, book: int = 0, buckets_in_turn: bool = True
) -> None:
    """Import `count` invented trades into the portfolio from a file, as a default manager would.

    Their ids begin with `book`, or else with the portfolio's place in its default, which a seeded drill can repeat.
    """
    text, book = io.StringIO(), book or portfolio.default.portfolios.filter(pk__lte=portfolio.pk).count()
    csv.writer(text).writerows([_HEADER.split(), *_rows(rng, portfolio, count, book, buckets_in_turn)])
    uploads.run(manager, imports.Trades.name, portfolio.default, text.getvalue().encode(), portfolio=portfolio.pk)
    portfolio.refresh_from_db()


def discard(manager: User, default: Default, unsold: QuerySet[Trade]) -> None:
    """Remove the trades that nobody has bought, which would keep the default from being completed."""
    if ids := tuple(unsold.values_list("trade_id", flat=True)):
        trades.remove(manager, default, Selection(trade_ids=ids), "The drill goes on without them.")
