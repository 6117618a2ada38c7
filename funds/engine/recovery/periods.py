"""Cooling-off, interim and capped liability periods: which defaults belong together, and until when."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.checks import RecoveryError, not_negative
from funds.engine.recovery.terms import PeriodTerms


@dataclass(frozen=True)
class DefaultDates:
    id: str
    declared: date
    completed: date | None = None
    # Those that it was declared under, if they may differ from the other defaults'.
    terms: PeriodTerms | None = None
    calendar: BusinessCalendar | None = None


@dataclass(frozen=True)
class Period:
    start: date
    end: date | None  # its last day; None while it waits for a completion
    defaults: tuple[str, ...]

    def __contains__(self, day: date) -> bool:
        return self.start <= day and (self.end is None or day <= self.end)


def periods(terms: PeriodTerms, defaults: Iterable[DefaultDates], calendar: BusinessCalendar) -> tuple[Period, ...]:
    """Return the defaults' periods. A default declared within one joins and extends it; any other starts the next."""
    groups: list[list[DefaultDates]] = []
    for default in sorted(defaults, key=lambda default: default.declared):
        if not groups or default.declared not in period_of_defaults(terms, groups[-1], calendar):
            groups.append([])
        groups[-1].append(default)
    return tuple(period_of_defaults(terms, group, calendar) for group in groups)


def period_of_defaults(terms: PeriodTerms, defaults: Sequence[DefaultDates], calendar: BusinessCalendar) -> Period:
    """Return the period of defaults that are known to share one. Give them oldest first. None of them shortens it."""
    start, ends = defaults[0].declared, []
    for default in defaults:
        own = default.terms or terms
        end = _own_end(own, default, default.calendar or calendar)
        ends.append(min(end, start + timedelta(days=own.max_days)) if end and own.max_days is not None else end)
    return Period(start, max(filter(None, ends)) if all(ends) else None, tuple(default.id for default in defaults))


def period_on(day: date, found: Iterable[Period]) -> Period | None:
    return next((period for period in found if day in period), None)


def _own_end(terms: PeriodTerms, default: DefaultDates, calendar: BusinessCalendar) -> date | None:
    if terms.days is None:
        raise RecoveryError(f"the length of the {terms.label.lower()} has not been set")
    not_negative("the length of a period", terms.days)
    if default.completed and default.completed < default.declared:
        raise RecoveryError(f"default {default.id} cannot be completed before it is declared")
    start = default.completed if terms.runs_from == "completion" else default.declared
    if start is None:
        return None
    if terms.counted_in == "business_days":
        return calendar.add(start, terms.days)
    end = start + timedelta(days=terms.days)
    return calendar.roll(end) if terms.counted_in == "calendar_days_rolled" else end
