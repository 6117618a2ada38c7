"""Calls for unfunded contributions: when, how much, and from whom."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from math import ceil, floor
from typing import NamedTuple

from funds.engine.calendars import BusinessCalendar, add_months
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative
from funds.engine.recovery.terms import CashCallTerms
from funds.engine.split import split


@dataclass(frozen=True)
class Liability:
    """One member's liability to cash calls. `called` counts over the default or the period, as `limit_per` says."""

    contribution: int  # the last contribution or fund requirement
    called: int = 0
    unfunded: int | None = None  # where it is entered and not the terms' multiple of the contribution


@dataclass(frozen=True)
class Call:
    notice: date
    due: date
    amounts: Mapping[str, int]


class Fall(NamedTuple):
    """How far a fund, or a part of it with its own trigger, is down."""

    amount: int  # as last determined, less the defaulters' contributions
    used: int  # of the survivors' contributions
    expected: int = 0  # to be used as well
    reached: bool = False  # an unfunded contribution is charged
    fund: str = "fund"  # its name in a sentence


def trigger_amount(terms: CashCallTerms, fall: Fall) -> int | None:
    """Return the use that allows a call, or None where the loss must reach the unfunded layer."""
    not_negative("the fund or the amount used", fall.amount, fall.used, fall.expected)
    return None if terms.trigger is None else max(1, ceil(terms.trigger * fall.amount))


def allows_call(terms: CashCallTerms, fall: Fall) -> bool:
    # A ladder can reach one member's unfunded contribution while others' funded ones stand.
    needed = trigger_amount(terms, fall)
    return fall.reached or (needed is not None and fall.used + fall.expected >= needed)


def barred_until(terms: CashCallTerms, first_notices: Iterable[date], today: date) -> date | None:
    """Return the first day on which one more default can be called for, or None if it can be today."""
    reopens, count = date.min, 0
    for notice in sorted(notice for notice in first_notices if notice <= today):
        if notice >= reopens:
            reopens, count = add_months(notice, terms.window_months), 0
        count += 1
    full = terms.max_defaults is not None and count >= terms.max_defaults
    return reopens if full and today < reopens else None


def headroom(terms: CashCallTerms, liability: Liability) -> int:
    """Return what can still be called from one member."""
    unfunded = floor(terms.limit * liability.contribution) if liability.unfunded is None else liability.unfunded
    not_negative("a contribution or call", liability.contribution, unfunded, liability.called)
    return max(0, unfunded - liability.called)


def _weight(liability: Liability) -> int:
    return liability.contribution if liability.unfunded is None else liability.unfunded


def _share(terms: CashCallTerms, amount: int, weights: Mapping[str, int], caps: Mapping[str, int]) -> dict[str, int]:
    shares, outstanding = split(amount, weights, caps)
    if amount <= 0:
        raise RecoveryError("a call must be above zero")
    if outstanding:
        raise RecoveryError(f"the call is above what can still be called: the limit is {terms.limit_label}")
    return shares


def share_call(terms: CashCallTerms, amount: int, liabilities: Mapping[str, Liability]) -> dict[str, int]:
    """Return each survivor's share of a call, by contribution, with nobody past its limit."""
    caps = {member: headroom(terms, liability) for member, liability in liabilities.items()}
    return _share(terms, amount, {member: _weight(owed) for member, owed in liabilities.items()}, caps)


def share_over_contributions(
    terms: CashCallTerms, amount: int, liabilities: Mapping[str, Mapping[str, Liability]]
) -> dict[str, dict[str, int]]:
    """Return a call's shares by kind of contribution and member. It is divided between the kinds first."""
    weights = {name: sum(map(_weight, own.values())) for name, own in liabilities.items()}
    caps = {name: sum(headroom(terms, each) for each in own.values()) for name, own in liabilities.items()}
    return {name: share_call(terms, x, liabilities[name]) for name, x in _share(terms, amount, weights, caps).items()}


def make_call(
    terms: CashCallTerms,
    amounts: Mapping[str, int],
    liabilities: Mapping[str, Liability],
    notice: date,
    calendar: BusinessCalendar,
) -> Call:
    """Return a checked and dated call, for what `share_call` gives or for what the waterfall has charged."""
    if terms.due_days is None:
        raise RecoveryError(f"{terms.label} need the number of business days in which they fall due to be set")
    not_negative("the number of days to pay", terms.due_days)
    none_negative("call", amounts)
    if not any(amounts.values()):
        raise RecoveryError("a call must be above zero")
    for member, amount in sorted(amounts.items()):
        if member not in liabilities:
            raise RecoveryError(f"{member} is not a surviving member")
        if amount > headroom(terms, liabilities[member]):
            raise RecoveryError(f"the call on {member} is above its limit, which is {terms.limit_label}")
    due = calendar.add(notice, terms.due_days)
    return Call(notice, due, {member: amount for member, amount in amounts.items() if amount})
