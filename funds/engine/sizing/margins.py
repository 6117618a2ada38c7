"""Members' margins and use of tolerance, by day."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from funds.engine.sizing.settings import SizingError


class Margin(NamedTuple):
    margin: int  # initial margin at the end of the day, over all the member's accounts
    peak_margin: int  # the highest during the day
    segregated_margin: int  # the part of `margin` that is on individually segregated client accounts
    tolerance_used: int  # the highest during the day


Figure = Literal["margin", "peak_margin", "segregated_margin", "tolerance_used"]


@dataclass(frozen=True)
class MarginDay:
    date: date
    members: Mapping[str, Margin]
    without_tolerance: frozenset[str] = frozenset()  # members whose row gives no use of tolerance, not even zero

    def to_json(self) -> dict[str, Any]:
        members = {member: [str(amount) for amount in figures] for member, figures in self.members.items()}
        return {"date": self.date.isoformat(), "members": members, "without_tolerance": sorted(self.without_tolerance)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "MarginDay":
        members = {member: Margin(*map(int, figures)) for member, figures in stored["members"].items()}
        return cls(date.fromisoformat(stored["date"]), members, frozenset(stored.get("without_tolerance", ())))


def summarise_margins(
    rows: Iterable[tuple[date, str, int, int | None, int | None, int | None]], left_out: Collection[str] = ()
) -> tuple[MarginDay, ...]:
    """Return rows of date, member and `Margin`'s figures, grouped by day. A missing peak is the day's margin."""
    days: dict[date, dict[str, Margin]] = defaultdict(dict)
    without_tolerance: dict[date, set[str]] = defaultdict(set)
    for day, member, margin, peak, segregated, tolerance in rows:
        figures = Margin(margin, margin if peak is None else peak, segregated or 0, tolerance or 0)
        if member in days[day]:
            raise SizingError(f"{member} has two rows of margins on {day}")
        if min(figures) < 0:
            raise SizingError(f"{member} has a margin or use of tolerance below zero on {day}")
        if figures.segregated_margin > margin:
            raise SizingError(f"{member}'s segregated margin on {day} is above its margin, of which it is a part")
        if member not in left_out:
            days[day][member] = figures
            if tolerance is None:
                without_tolerance[day].add(member)
    return tuple(MarginDay(day, days[day], frozenset(without_tolerance[day])) for day in sorted(days))


def mean(days: Collection[MarginDay], member: str, figure: Figure) -> Fraction:
    """Return the mean of one of a member's figures over the days. A day without a row for it counts as zero."""
    return Fraction(sum(getattr(day.members[member], figure) for day in days if member in day.members), len(days))
