"""Prices in basis points, as people write and read them, and in the engine's ticks."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from auctions.core.domain.receipts import percent
from auctions.engine.formats import Quote
from auctions.engine.midprice import TICKS
from dmpsite.errors import Invalid

MOST_POINTS = 10_000
BID, OFFER = "bid", "offer"  # the lots of a quote


def to_ticks(points: Decimal, field: str = "") -> int:
    if abs(points) > MOST_POINTS or (ticks := Fraction(points) * TICKS).denominator != 1:
        raise Invalid(f"Give basis points to at most four decimals, and within {MOST_POINTS:,} of zero.", field=field)
    return int(ticks)


def to_points(ticks: int | Fraction) -> Decimal:
    """Return ticks as basis points: exact for a quoted price, and to eight decimals for an average (used exactly)."""
    return Decimal(f"{Decimal(round(ticks * 10**8 / Fraction(TICKS))).scaleb(-8).normalize():f}")


def two_sided(bid: int, offer: int) -> list[Quote]:
    return [Quote(bid, BID), Quote(offer, OFFER)]


def prices_in_words(quotes: Sequence[Quote]) -> list[str]:
    return [
        f"We {quote.lot} {to_points(quote.price):f} bp."
        if quote.lot
        else f"We take up to {percent(quote.share).normalize():f}% at {to_points(quote.price):f} bp."
        for quote in quotes
    ]
