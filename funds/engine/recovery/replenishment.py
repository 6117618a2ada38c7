"""Making the fund up again, and where the new money ranks."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from math import floor

from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.cash_calls import Call
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative, share_whole
from funds.engine.recovery.periods import Period
from funds.engine.recovery.terms import ReplenishmentTerms


@dataclass(frozen=True)
class Holding:
    requirement: int  # the last contribution or fund requirement before the default
    balance: int  # what is left of it, with any replenishment that is unused or called and unpaid
    replenished: int = 0  # called so far in this period


def replenish(
    terms: ReplenishmentTerms,
    holdings: Mapping[str, Holding],
    notice: date,
    calendar: BusinessCalendar,
    *,
    under_floor: int | None = None,
    new_requirement: Fraction = Fraction(1),
) -> Call:
    """Return the call that replenishes the fund.

    The method `to_floor` needs `under_floor`, by which the fund amount is under its floor. The method `to_requirement`
    takes `new_requirement`, as a fraction of the old.
    """
    for member, held in holdings.items():
        not_negative(f"a figure of {member}", held.requirement, held.balance, held.replenished)
    if terms.method != "to_requirement" and new_requirement != 1:
        raise RecoveryError("this rulebook lets no requirement be changed for a replenishment")
    if not 0 < new_requirement <= terms.max_requirement:
        most = terms.max_requirement * 100
        raise RecoveryError(f"the new requirement must be above zero, and at most {most}% of the old")
    if terms.method == "to_requirement":
        owed = {
            member: floor(held.requirement * new_requirement) - max(held.balance, held.replenished)
            for member, held in holdings.items()
        }
    elif terms.method == "after_period":
        owed = {member: held.requirement - held.balance for member, held in holdings.items()}
    elif under_floor is None:
        raise RecoveryError("the fund's floor is needed to top the fund up")
    else:
        weights = {member: held.requirement for member, held in holdings.items()}
        owed = share_whole(max(0, under_floor), weights, "contribution")
    return Call(notice, calendar.add(notice, terms.due_days), {m: amount for m, amount in owed.items() if amount > 0})


def restore_capital(
    terms: ReplenishmentTerms,
    required: Mapping[str, int],
    left: Mapping[str, int],
    notice: date,
    calendar: BusinessCalendar,
) -> Call:
    """Return the call on the clearing house to restore its capital, by layer."""
    if terms.capital_deferred_days is None:
        raise RecoveryError("this rulebook sets no time in which the clearing house restores its capital")
    none_negative("balance", left)
    owed = {layer: amount - left.get(layer, 0) for layer, amount in required.items() if amount > left.get(layer, 0)}
    return Call(notice, calendar.add(notice, terms.due_days), owed)


def members_money_is_deferred(terms: ReplenishmentTerms, period: Period, default_on: date) -> bool:
    """Return whether money replenished in `period` ranks after the guarantee commitments for a default on that day."""
    return terms.method == "to_requirement" and default_on in period


def capital_is_deferred(terms: ReplenishmentTerms, junior_first_used: date, default_on: date) -> bool:
    """Return whether the clearing house's restored capital ranks after the guarantee commitments for that default."""
    days = terms.capital_deferred_days
    return days is not None and default_on <= junior_first_used + timedelta(days=days)
