"""Distributing an uncovered loss day by day: by haircutting gains, or by charging members."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from funds.engine.recovery.checks import RecoveryError, not_negative, share_whole
from funds.engine.recovery.terms import HaircutTerms
from funds.engine.split import split


class Flow(NamedTuple):
    account: str
    member: str
    amount: int  # in the fund's currency; above zero, the clearing house owes it


@dataclass(frozen=True)
class FlowDay:
    date: date
    flows: tuple[Flow, ...]  # several for one account add up
    costs: int = 0  # of that day's auctions and exchange close-outs
    paid_in: int = 0  # unfunded contributions received that day
    gone: frozenset[str] = frozenset()  # members that have since defaulted: what they have borne stays as it is


@dataclass(frozen=True)
class AccountDay:
    member: str
    flow: int  # the day's, before haircuts
    due: int  # cumulative, before haircuts
    haircut: int  # cumulative, net of what was returned
    paid: int  # the day's, after haircuts

    @property
    def factor(self) -> Fraction:
        """The part of its cumulative gain that the account keeps."""
        return 1 - Fraction(self.haircut, self.due) if self.due > 0 else Fraction(1)


@dataclass(frozen=True)
class HaircutDay:
    date: date
    total_due: int
    costs: int  # cumulative
    resources: int  # with what has been paid in
    uncovered: int
    gains: int
    adjusted: bool  # False: the flows were paid as they stood
    accounts: Mapping[str, AccountDay]  # every account seen so far
    charged: Mapping[str, int]  # the day's charge by member, where the basis is contributions
    borne: Mapping[str, int]  # cumulative haircuts or charges by member
    cut: int = 0  # what the day's adjustment withholds of `gains`

    @property
    def rate(self) -> Fraction:
        """The part of the gains that is withheld."""
        return Fraction(self.cut, self.gains) if self.gains else Fraction(0)

    @property
    def unmet(self) -> int:
        return max(0, self.uncovered - sum(self.borne.values()))


class Leg(NamedTuple):
    currency: str
    payment_type: str = ""


def flow_days(rows: Iterable[tuple[date, str, str, int]]) -> list[FlowDay]:
    """Return rows of date, account, member and amount, given in any order, grouped into days."""
    flows = defaultdict(list)
    for day, account, member, amount in rows:
        flows[day].append(Flow(account, member, amount))
    return [FlowDay(day, tuple(flows[day])) for day in sorted(flows)]


def distribute(
    terms: HaircutTerms, days: Sequence[FlowDay], resources: int, contributions: Mapping[str, int] | None = None
) -> tuple[HaircutDay, ...]:
    """Return the haircuts of every day since the last full margin call, without the stopping rules.

    A new day never changes an earlier one. With no contributions, a loss charged by them is worked out, not shared.
    """
    not_negative("the resources", resources)
    last = HaircutDay(date.min, 0, 0, resources, 0, 0, False, {}, {}, {})
    results = []
    for day in days:
        if day.date == last.date:
            raise RecoveryError(f"{day.date} is given twice")
        if day.date < last.date:
            raise RecoveryError(f"{day.date} is out of order: it is given after {last.date}")
        last = _next_day(terms, last, day, contributions)
        results.append(last)
    return tuple(results)


def _next_day(
    terms: HaircutTerms, last: HaircutDay, day: FlowDay, contributions: Mapping[str, int] | None
) -> HaircutDay:
    not_negative("the amount paid in", day.paid_in)
    members, flows = _net_flows(last, day)
    due = Counter({account: before.due for account, before in last.accounts.items()})
    due.update(flows)
    costs, resources, total_due = last.costs + day.costs, last.resources + day.paid_in, due.total()
    uncovered = max(0, total_due + costs - resources)
    gainers = +Counter({account: amount for account, amount in due.items() if members[account] not in day.gone})
    withheld = Counter({account: before.haircut for account, before in last.accounts.items()})
    adjusted = terms.basis == "gains" and (uncovered > 0 or (terms.adjusts_every_day and last.adjusted))
    haircuts, cut = withheld, 0
    if adjusted:
        haircuts = Counter({account: x for account, x in withheld.items() if members[account] in day.gone})
        cut = min(max(0, uncovered - haircuts.total()), gainers.total())
        haircuts.update(split(cut, gainers).shares)
    accounts = {
        name: AccountDay(member, flows[name], due[name], haircuts[name], flows[name] + withheld[name] - haircuts[name])
        for name, member in sorted(members.items())
    }
    charged: dict[str, int] = {}
    borne: Counter[str] = Counter()
    if terms.basis == "contributions" and contributions is not None:
        if unknown := sorted(set(members.values()) - set(contributions)):
            raise RecoveryError(f"no contribution is given for {', '.join(unknown)}")
        payers = {member: amount for member, amount in contributions.items() if member not in day.gone}
        charged = share_whole(max(0, uncovered - sum(last.borne.values())), payers, "contribution")
        borne = Counter(last.borne) + Counter(charged)
    for account in accounts.values():
        borne[account.member] += account.haircut
    return HaircutDay(
        day.date,
        total_due,
        costs,
        resources,
        uncovered,
        gainers.total(),
        adjusted,
        accounts,
        charged,
        dict(+borne),
        cut,
    )


def _net_flows(last: HaircutDay, day: FlowDay) -> tuple[dict[str, str], Counter[str]]:
    members = {account: before.member for account, before in last.accounts.items()}
    flows: Counter[str] = Counter()
    for account, member, amount in day.flows:
        if members.setdefault(account, member) != member:
            raise RecoveryError(f"account {account} belongs to {members[account]}, but on {day.date} to {member}")
        flows[account] += amount
    return members, flows


def pay_legs(
    days: Sequence[HaircutDay], account: str, flows: Mapping[date, Mapping[Leg, int]]
) -> dict[date, dict[Leg, int]]:
    """Return one account's daily payments in their own currencies and payment types, all at the account's factor."""
    if unknown := sorted(set(flows) - {day.date for day in days if account in day.accounts}):
        raise RecoveryError(f"account {account} has no flow in the fund's currency on {unknown[0]}")
    due: Counter[Leg] = Counter()
    paid: Counter[Leg] = Counter()
    payments = {}
    for day in days:
        if account not in day.accounts:
            continue
        today = Counter(flows.get(day.date, {}))
        due.update(today)
        if day.adjusted:
            today = _scale(due, day.accounts[account].factor)
            today.subtract(paid)
        paid.update(today)
        payments[day.date] = {leg: today[leg] for leg in sorted(due)}
    return payments


def _scale(legs: Mapping[Leg, int], factor: Fraction) -> Counter[Leg]:
    """Return the legs times `factor`. Each currency's running total is rounded, so its legs sum to its scaled net."""
    running: Counter[str] = Counter()
    scaled: Counter[Leg] = Counter()
    for leg, amount in sorted(legs.items()):
        before = running[leg.currency]
        running[leg.currency] += amount
        scaled[leg] = round((before + amount) * factor) - round(before * factor)
    return scaled
