"""Simple interest on the unapplied part of a contribution. It is never added to the contribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from funds.engine.sizing.settings import SizingError

DAY_COUNTS = (360, 365)


class Stretch(NamedTuple):
    start: date
    days: int
    balance: int
    rate: Fraction


@dataclass(frozen=True)
class Interest:
    amount: int  # below zero, the member pays
    stretches: tuple[Stretch, ...]


def accrue(
    balances: Mapping[date, int], rates: Mapping[date, Fraction], start: date, end: date, days_in_year: int = 365
) -> Interest:
    """Return the interest for the nights from `start` to `end`. Each balance and yearly rate holds until the next."""
    if end < start:
        raise SizingError(f"the interest period ends on {end}, before it starts on {start}")
    if days_in_year not in DAY_COUNTS:
        raise SizingError("a year has 360 or 365 days for interest")
    stretches = []
    for first, after in pairwise(sorted({start, end, *(day for day in (*balances, *rates) if start < day < end)})):
        balance_day = max((day for day in balances if day <= first), default=None)
        rate_day = max((day for day in rates if day <= first), default=None)
        if balance_day is None or not balances[balance_day]:
            continue
        if balances[balance_day] < 0:
            raise SizingError(f"the unapplied contribution on {balance_day} is below zero")
        if rate_day is None:
            raise SizingError(f"no interest rate has been notified for {first}")
        stretches.append(Stretch(first, (after - first).days, balances[balance_day], rates[rate_day]))
    total = sum(stretch.balance * stretch.rate * stretch.days for stretch in stretches)
    return Interest(round(Fraction(total, days_in_year)), tuple(stretches))
