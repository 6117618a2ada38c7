"""Payments that members offer of their own accord."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative
from funds.engine.recovery.terms import VoluntaryTerms
from funds.engine.split import pro_rata


@dataclass(frozen=True)
class VoluntaryOutcome:
    used: Mapping[str, int]
    to_contribution: Mapping[str, int]
    refunded: Mapping[str, int]
    declined: Mapping[str, int]
    still_short: int


def last_day(terms: VoluntaryTerms, invited_on: date, calendar: BusinessCalendar) -> date:
    return calendar.add(invited_on, terms.offer_days)


def offer(offers: Mapping[str, int], member: str, amount: int, today: date, closes: date) -> dict[str, int]:
    """Return the offers with this one added. A further offer adds to the member's first, as none can be withdrawn."""
    if amount <= 0:
        raise RecoveryError("an offer must be above zero, and cannot be withdrawn")
    if today > closes:
        raise RecoveryError(f"the offer is late: the last day was {closes}")
    return {**offers, member: offers.get(member, 0) + amount}


def settle(
    terms: VoluntaryTerms, shortfall: int, offers: Mapping[str, int], declined: Collection[str] = ()
) -> VoluntaryOutcome:
    not_negative("the shortfall", shortfall)
    none_negative("offer", offers)
    if strangers := sorted(set(declined) - set(offers)):
        raise RecoveryError(f"{', '.join(strangers)} made no offer to decline")
    accepted = {member: amount for member, amount in offers.items() if member not in declined}
    used, still_short = pro_rata(shortfall, accepted)
    if still_short and terms.refund_if_short:
        used, still_short = {}, shortfall
    unused = dict(Counter(accepted) - Counter(used))
    kept, refunded = (unused, {}) if terms.unused_becomes_contribution else ({}, unused)
    return VoluntaryOutcome(used, kept, refunded, {member: offers[member] for member in declined}, still_short)
