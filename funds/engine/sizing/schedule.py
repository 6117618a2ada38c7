"""The schedule on which contributions are determined, and what each member then pays in or gets back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from funds.engine.calendars import BusinessCalendar, add_months
from funds.engine.recovery.periods import Period, period_on
from funds.engine.sizing.method import Schedule


@dataclass(frozen=True)
class Occasion:
    notice: date  # when the figures are worked out and sent
    day: date  # the determination or contribution day
    skipped_for: Period | None


@dataclass(frozen=True)
class Movement:
    required: int
    held: int
    pay_in: int
    repay: int

    @property
    def excess_kept(self) -> int:
        return self.held + self.pay_in - self.repay - self.required


def occasions(
    schedule: Schedule, first: date, last: date, calendar: BusinessCalendar, pauses: Sequence[Period] = ()
) -> tuple[Occasion, ...]:
    """Return each month's first business day from `first` to `last`. `pauses` come from `recovery.periods.periods`."""
    found, month = [], first.replace(day=1)
    while month <= last:
        day = calendar.first_of_month(month.year, month.month)
        if first <= day <= last:
            found.append(Occasion(calendar.add(day, -schedule.notice_days), day, period_on(day, pauses)))
        month = add_months(month, 1)
    return tuple(found)


def cover_2_change_ratio(previous: int, current: int) -> Fraction | None:
    """Return the change in the window's highest Cover 2 as a ratio, or None if the previous one was zero."""
    return Fraction(current - previous, previous) if previous else None


def has_moved(schedule: Schedule, previous: int | None, current: int | None) -> bool:
    if schedule.move is None or previous is None or current is None:
        return False
    return abs(current - previous) > schedule.move * previous


def pause_on(schedule: Schedule, day: date, pauses: Sequence[Period]) -> Period | None:
    """Return the pause that bars any sizing on `day`, if any. A rulebook that allows extra calculations has none."""
    return None if schedule.move is None else period_on(day, pauses)


def allows_extra(schedule: Schedule, previous: int | None, current: int | None) -> bool:
    """Return whether, outside a pause, the fund may be sized between monthly days, given Cover 2 last time and now."""
    return schedule.move is None or current is None or has_moved(schedule, previous, current)


def movements(
    schedule: Schedule, required: Mapping[str, int], held: Mapping[str, int], release_asked: Collection[str] = ()
) -> dict[str, Movement]:
    """Return what each member in `required` pays in or gets back. A defaulter is not among them, so gets nothing."""
    found = {}
    for member, amount in required.items():
        balance = held.get(member, 0)
        releases = schedule.excess == "repaid" or member in release_asked
        found[member] = Movement(amount, balance, max(0, amount - balance), max(0, balance - amount) * releases)
    return found
