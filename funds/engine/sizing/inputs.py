"""The inputs from which a determination is worked out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypeVar

from funds.engine.calendars import BusinessCalendar
from funds.engine.fields import Field
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import StressDay

Day = TypeVar("Day", StressDay, MarginDay)


class Member:
    """A member to be sized. `own` holds the values of its method's other `member_fields`, where they are given."""

    def __init__(self, id: str, kind: str = "", *, new: bool = False, supplement: int = 0, **own: Any) -> None:
        self.id, self.new, self.own = id, new, own
        self.kind = kind  # one of the method's `member_kinds`; blank for the first of them
        self.supplement = supplement  # paid by a new member


NEW = Field("new", "New member", "flag", "Pays the minimum and any supplement, and is left out of the weights.")
SUPPLEMENT = Field("supplement", "Supplement", "amount", "What a new member pays above the minimum.")
UNCOVERED = Field(
    "uncovered_stress_loss",
    "Uncovered stress loss",
    "amount",
    "Leave empty for the mean, over the window, of the member's worst scenario each day.",
)


@dataclass(frozen=True)
class Series:
    """A daily series that a method reads. `kind` is also the kind of the file that holds it."""

    name: str
    label: str
    kind: Literal["stress", "margins"]
    help: str
    required: bool = True
    part_of: str = ""  # the series that already counts these losses

    @property
    def in_sentence(self) -> str:
        """The label without its first capital, unless it starts with a name that has further capitals."""
        first, *others = self.label.split()
        return " ".join([first.lower() if first[1:].islower() else first, *others])


@dataclass(frozen=True)
class Inputs:
    stress: Mapping[str, Sequence[StressDay]] = field(default_factory=dict)  # by the name of the series
    margins: Sequence[MarginDay] = ()
    members: Sequence[Member] | None = None  # None: everyone in the windows, as an ordinary member
    left_out: frozenset[str] = frozenset()  # defaulters and former members
    up_to: date | None = None  # later days are ignored
    capital: Mapping[str, int] = field(default_factory=dict)  # what the clearing house holds, where that is known
    day: date | None = None  # of the determination; later days are ignored
    shared_limit: int | None = None  # what the other services leave of the capital that they share with this one

    @property
    def determined_on(self) -> date:
        """The determination's date. If none is given, it is the weekday after the last date that counts."""
        if self.day:
            return self.day
        dates = [day.date for days in self.stress.values() for day in days] + [day.date for day in self.margins]
        return BusinessCalendar().add(self.up_to or max(dates), 1)

    def has(self, series: Series) -> bool:
        return bool(self.margins if series.kind == "margins" else self.stress.get(series.name))

    def stress_days(self, name: str, last: int | None = None) -> list[StressDay]:
        return self._window(self.stress.get(name, ()), name, last)

    def margin_days(self, last: int | None = None) -> list[MarginDay]:
        return self._window(self.margins, "margins", last)

    def survivors(self, *windows: Sequence[StressDay] | Sequence[MarginDay]) -> list[Member]:
        """Return the members to size, in order of id. Everyone in the windows must be among them or left out."""
        seen: set[str] = set()
        for window in windows:
            for day in window:
                seen.update(day.worst if isinstance(day, StressDay) else day.members)
        listed = [Member(name) for name in seen] if self.members is None else self.members
        if strangers := sorted(seen - {member.id for member in listed} - self.left_out):
            raise SizingError(f"there are figures for {', '.join(strangers)}: list each as a member, or leave it out")
        members = sorted((member for member in listed if member.id not in self.left_out), key=lambda each: each.id)
        if not members:
            raise SizingError("no member is left to contribute")
        return members

    def _window(self, days: Sequence[Day], name: str, last: int | None) -> list[Day]:
        if repeated := [day for day, count in Counter(day.date for day in days).items() if count > 1]:
            raise SizingError(f"{min(repeated)} is given twice in {name}")
        latest = min(self.up_to or date.max, self.day or date.max)
        usable = sorted((day for day in days if day.date <= latest), key=lambda day: day.date)
        if days and not usable:
            raise SizingError(f"{name} has no day on or before {latest}")
        return usable[-last:] if last else usable
