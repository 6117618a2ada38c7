"""Conversion between basis points, as people write them, and the engine's ticks."""

from decimal import Decimal
from fractions import Fraction

from auctions.engine.midprice import TICKS
from dmpsite.errors import Invalid

LARGEST = 10_000


def to_ticks(points: Decimal, field: str = "") -> int:
    if abs(points) > LARGEST or (ticks := Fraction(points) * TICKS).denominator != 1:
        raise Invalid(f"Give basis points to at most four decimals, and within {LARGEST:,} of zero.", field=field)
    return int(ticks)


def to_points(ticks: int | Fraction) -> Decimal:
    """Return ticks as basis points: exact for a quoted price, and to eight decimals for an average (used exactly)."""
    return Decimal(f"{Decimal(round(ticks * 10**8 / Fraction(TICKS))).scaleb(-8).normalize():f}")
