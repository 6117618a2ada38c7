"""The limits on haircutting: when it must stop, and how far a ballot can put that off."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from math import floor
from typing import Literal

from dmpsite.money import decimals
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.checks import RecoveryError, none_negative
from funds.engine.recovery.haircuts import HaircutDay
from funds.engine.recovery.terms import HaircutTerms, Toolkit

Reason = Literal["settled", "trigger", "time"]
REASONS: dict[Reason, str] = {
    "settled": "the auctions have settled",
    "trigger": "a member has borne more than its trigger",
    "time": "the time limit is reached",
}


@dataclass(frozen=True)
class Extension:
    """The extension of haircutting that a ballot proposes."""

    days: int = 0  # business days
    trigger_raise: Fraction = Fraction(0)  # as a part of each member's first trigger


@dataclass(frozen=True)
class HaircutStatus:
    began: date | None  # from then on, gains no longer refund members
    stops_on: date | None  # the first day without haircuts, as things stand
    reason: Reason | None
    triggers: Mapping[str, int]

    def stopped(self, day: date) -> bool:
        return self.stops_on is not None and day >= self.stops_on

    def ballot_due(self, day: date) -> bool:
        return self.stopped(day) and self.reason != "settled"


def check_extensions(kit: Toolkit, extensions: Sequence[Extension]) -> None:
    """Refuse extensions that the rulebook does not allow. Give those passed, then any about to be put to a ballot."""
    if extensions and (kit.ballot is None or kit.ballot.purpose != "extend_haircuts"):
        raise RecoveryError("this rulebook has no ballot that extends haircutting")
    if kit.ballot and kit.ballot.max_extensions is not None and len(extensions) > kit.ballot.max_extensions:
        raise RecoveryError(f"haircutting can be extended at most {kit.ballot.max_extensions} times")
    for extension in extensions:
        if extension.days < 0 or extension.trigger_raise < 0 or extension == Extension():
            raise RecoveryError("a ballot must extend the period, raise the trigger, or both")
        if extension.trigger_raise > 1:
            raise RecoveryError("one ballot may raise the trigger by at most its first amount again")


def trigger(terms: HaircutTerms, contribution: int, currency: str, extensions: Sequence[Extension] = ()) -> int:
    if terms.trigger_multiple is None:
        raise RecoveryError("this rulebook's haircutting has no trigger")
    first = max(terms.trigger_multiple * contribution, terms.trigger_floor * 10 ** decimals(currency))
    return floor(first * (1 + sum(extension.trigger_raise for extension in extensions)))


def status(
    kit: Toolkit,
    days: Sequence[HaircutDay],
    contributions: Mapping[str, int],
    currency: str,
    calendar: BusinessCalendar,
    extensions: Sequence[Extension] = (),
    settled_on: date | None = None,
) -> HaircutStatus:
    terms = kit.haircut
    if terms is None:
        raise RecoveryError("this rulebook has no haircutting")
    check_extensions(kit, extensions)
    none_negative("contribution", contributions)
    began = next((day.date for day in days if day.uncovered), None)
    stops: list[tuple[date, Reason]] = [(calendar.add(settled_on, 1), "settled")] if settled_on else []
    triggers: dict[str, int] = {}
    if terms.trigger_multiple is not None:
        triggers = {member: trigger(terms, amount, currency, extensions) for member, amount in contributions.items()}
        for day in days:
            if unknown := sorted(set(day.borne) - set(triggers)):
                raise RecoveryError(f"no contribution is given for {', '.join(unknown)}")
            if any(borne > triggers[member] for member, borne in day.borne.items()):
                stops.append((calendar.add(day.date, 1), "trigger"))
                break
    if began and terms.max_days is not None:
        stops.append((calendar.add(began, terms.max_days + sum(extension.days for extension in extensions)), "time"))
    stops_on, reason = min(stops) if stops else (None, None)
    return HaircutStatus(began, stops_on, reason, triggers)


def check_next_day(so_far: HaircutStatus, days: Sequence[HaircutDay], day: date, calendar: BusinessCalendar) -> None:
    """Refuse a day's flows unless they can follow `days`, whose status is `so_far`."""
    if any(done.date == day for done in days):
        raise RecoveryError(f"the flows of {day} have already been entered")
    if closed := calendar.why_closed(day):
        raise RecoveryError(f"{day} is not a business day ({closed})")
    if days and day != (expected := calendar.add(days[-1].date, 1)):
        raise RecoveryError(f"{day} is out of order: the next business day is {expected}")
    if so_far.reason and so_far.stopped(day):
        raise RecoveryError(f"haircutting stops on {so_far.stops_on}, because {REASONS[so_far.reason]}")
