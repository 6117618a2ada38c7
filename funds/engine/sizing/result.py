"""A determination, with the working that a page shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from dmpsite.money import Money
from funds.engine.sizing.coverage import Window
from funds.engine.sizing.stress import Peak


class SizingStep(NamedTuple):
    label: str
    value: int | Fraction  # minor units; a Fraction only for a ratio
    type: Literal["amount", "ratio"] = "amount"

    def text(self, currency: str) -> str:
        if self.type == "ratio":
            return f"{Decimal(round(self.value * 1_000_000)).scaleb(-4)}%"
        return Money(int(self.value), currency).figure


class DayCover(NamedTuple):
    date: date
    amount: int  # the figure that the fund must cover that day
    peaks: Mapping[str, Peak]  # by the name of the series; these name members, so they are for staff only


@dataclass(frozen=True)
class Part:
    """One separately rounded part of a contribution. Its steps hold no other member's figure."""

    label: str
    resource: str
    amount: int
    steps: tuple[SizingStep, ...]


@dataclass(frozen=True)
class Contribution:
    parts: tuple[Part, ...]

    @property
    def amount(self) -> int:
        return sum(part.amount for part in self.parts)

    @property
    def by_resource(self) -> dict[str, int]:
        resources = dict.fromkeys(part.resource for part in self.parts)
        return {name: sum(part.amount for part in self.parts if part.resource == name) for name in resources}


@dataclass(frozen=True)
class Determination:
    cover_2: int | None  # the window's highest; None where the fund is not sized from stress losses
    fund: int
    floor: int  # under which the fund is topped up after a default
    steps: tuple[SizingStep, ...]
    days: tuple[DayCover, ...]
    contributions: Mapping[str, Contribution]
    warnings: tuple[str, ...] = ()
    capital: Mapping[str, int] | None = None  # the clearing house's `first` and `second`, where the method sets them
    capital_counted: int = 0  # towards Cover 2, whether it is set or left as it is
    notes: tuple[str, ...] = ()  # which dates were taken, where the figures do not show it
    windows: tuple[Window, ...] = ()  # if a method gives none, every member should have a row on every date

    @property
    def total(self) -> int:
        """The sum of the contributions. Minimums and rounding can put it above the fund."""
        return sum(contribution.amount for contribution in self.contributions.values())


def contributions(*groups: Mapping[str, Part]) -> dict[str, Contribution]:
    members = sorted({member for group in groups for member in group})
    return {member: Contribution(tuple(group[member] for group in groups if member in group)) for member in members}


def short_window(what: str, days: Sequence[object], wanted: int | None) -> tuple[str, ...]:
    if wanted is None or len(days) >= wanted:
        return ()
    return (f"{what} cover only {len(days)} of the window's {wanted} days.",)
