"""Distributing an uncovered loss day by day: by haircutting gains, or by charging members."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from dmpsite.money import convert
from funds.engine.recovery.checks import RecoveryError, not_negative, share_whole
from funds.engine.recovery.terms import HaircutTerms
from funds.engine.split import pro_rata, split

# A date, account, member and amount, and then the amount's currency unless that is the fund's.
FlowRow = tuple[date, str, str, int] | tuple[date, str, str, int, str | None]


class Flow(NamedTuple):
    account: str
    member: str
    amount: int  # in the fund's currency; above zero, the clearing house owes it
    currency: str = ""  # in which it is paid; empty for the fund's
    unconverted: int = 0  # the amount in that currency


class Arrears(NamedTuple):
    """Where a member that is behind with its charges stood when a day was entered."""

    due: int
    paid: int


@dataclass(frozen=True)
class FlowDay:
    date: date
    flows: tuple[Flow, ...]  # several for one account add up
    costs: int = 0  # of that day's auctions and exchange close-outs
    paid_in: int = 0  # the day's change in the calls and voluntary payments that count
    gone: frozenset[str] = frozenset()  # members that have since defaulted: they bear no more
    resources: int | None = None  # the prefunded layers as they now stand, if they may have changed
    contributions: Mapping[str, int] | None = None  # likewise
    # What members were owed back since the day before, apart from the flows. None: whatever `paid_in` makes unneeded.
    returned: Mapping[str, int] | None = None
    arrears: Mapping[str, Arrears] = field(default_factory=dict)
    rates: Mapping[str, Decimal] = field(default_factory=dict)  # at which the flows were converted


@dataclass(frozen=True)
class AccountDay:
    member: str
    flow: int  # the day's, before haircuts
    due: int  # cumulative, before haircuts
    haircut: int  # cumulative, net of what was returned
    paid: int  # the day's, after haircuts
    returned: int = 0  # since the day before, apart from the flows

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
    paid_in: int = 0  # cumulative
    returned: Mapping[str, int] = field(default_factory=dict)  # since the day before, apart from the flows
    arrears: Mapping[str, Arrears] = field(default_factory=dict)
    covered: Mapping[str, int] = field(default_factory=dict)  # the part of `borne` that stands in for arrears

    @property
    def unpaid(self) -> int:
        """The earlier charges that had fallen due and were not paid."""
        return sum(each.due - each.paid for each in self.arrears.values())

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


def flow_days(
    rows: Iterable[FlowRow], currency: str = "", rate_on: Callable[[str, date], Decimal | None] = lambda *_: None
) -> list[FlowDay]:
    """Return rows, given in any order, grouped into days and converted into the fund's `currency`."""
    flows: dict[date, list[Flow]] = defaultdict(list)
    foreign: Counter[tuple[date, str, str, str]] = Counter()  # added up first, so that each is rounded once
    for day, account, member, amount, *named in rows:
        if named and named[0] and named[0] != currency:
            foreign[day, account, member, named[0]] += amount
        else:
            flows[day].append(Flow(account, member, amount))
    rates: dict[date, dict[str, Decimal]] = defaultdict(dict)
    for (day, account, member, own), amount in sorted(foreign.items()):
        if (rate := rates[day].get(own) or rate_on(own, day)) is None:
            raise RecoveryError(f"no exchange rate for {own} is recorded for {day}")
        rates[day][own] = rate
        flows[day].append(Flow(account, member, convert(amount, own, Fraction(rate), currency), own, amount))
    return [FlowDay(day, tuple(flows[day]), rates=rates[day]) for day in sorted(flows)]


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
        contributions = day.contributions or contributions
        last = _next_day(terms, last, day, contributions)
        results.append(last)
    return tuple(results)


def unneeded(last: HaircutDay, late: int, paid: Mapping[str, int] | None = None) -> dict[str, int]:
    """Return what goes back to each member because money has arrived since the last day.

    `late` is the rise in the calls and voluntary payments that count, and `paid` is what each has now paid of its
    charges.
    """
    own = Counter(last.borne) - Counter(last.covered)
    needed = max(own.total(), last.uncovered) - max(late, 0)
    back = Counter(pro_rata(max(own.total() - needed, 0), own).shares)
    if paid is None:
        return dict(back)
    arrived, has_caught_up = 0, True
    for member, (due, paid_then) in last.arrears.items():
        arrived += max(min(paid.get(member, 0), due) - paid_then, 0)
        # Its part in covering for itself lapses with the rest, so it need pay no more than its own share.
        has_caught_up &= paid.get(member, 0) >= min(due, own[member] - back[member])
    return dict(back + Counter(last.covered if has_caught_up else pro_rata(arrived, last.covered).shares))


def _next_day(
    terms: HaircutTerms, last: HaircutDay, day: FlowDay, contributions: Mapping[str, int] | None
) -> HaircutDay:
    not_negative("the amount paid in", paid_in := last.paid_in + day.paid_in)
    members, flows = _net_flows(last, day)
    due = Counter({account: before.due for account, before in last.accounts.items()})
    due.update(flows)
    resources = paid_in + (last.resources - last.paid_in if day.resources is None else day.resources)
    costs = last.costs + day.costs
    uncovered = max(0, due.total() + costs - resources)
    gainers = +Counter({account: amount for account, amount in due.items() if members[account] not in day.gone})
    adjusted = terms.basis == "gains" and (uncovered > 0 or (terms.adjusts_every_day and last.adjusted))
    # A day that adjusts the flows gives back what is not needed by itself.
    returned = day.returned if day.returned is not None else {} if adjusted else unneeded(last, day.paid_in)
    back = _by_account(last, returned)
    withheld = Counter({account: before.haircut - back[account] for account, before in last.accounts.items()})
    haircuts, cut = withheld, 0
    if adjusted:
        haircuts = Counter({account: x for account, x in withheld.items() if members[account] in day.gone})
        cut = min(max(0, uncovered - haircuts.total()), gainers.total())
        haircuts.update(split(cut, gainers).shares)
    accounts, borne = {}, Counter[str]()
    for name, member in sorted(members.items()):
        paid = flows[name] + withheld[name] - haircuts[name]
        accounts[name] = AccountDay(member, flows[name], due[name], haircuts[name], paid, back[name])
        borne[member] += haircuts[name]
    result = HaircutDay(
        day.date, due.total(), costs, resources, uncovered, gainers.total(), adjusted, accounts, {}, dict(+borne)
    )
    result = replace(result, cut=cut, paid_in=paid_in, returned=returned, arrears=day.arrears)
    if terms.basis == "contributions" and contributions is not None:
        if unknown := sorted(set(members.values()) - set(contributions)):
            raise RecoveryError(f"no contribution is given for {', '.join(unknown)}")
        return _charged(last, result, {member: x for member, x in contributions.items() if member not in day.gone})
    return result


def _by_account(last: HaircutDay, returned: Mapping[str, int]) -> Counter[str]:
    haircuts: dict[str, dict[str, int]] = defaultdict(dict)
    for name, account in last.accounts.items() if returned else ():
        haircuts[account.member][name] = account.haircut
    return sum((Counter(pro_rata(x, haircuts[member]).shares) for member, x in returned.items()), Counter())


def _charged(last: HaircutDay, day: HaircutDay, payers: Mapping[str, int]) -> HaircutDay:
    """Return the day with its uncovered loss charged by contribution, less the earlier charges that were paid."""
    earlier = Counter(last.borne) - Counter(day.returned)
    charged = share_whole(max(0, day.uncovered - earlier.total() + day.unpaid), payers, "contribution")
    borne = earlier + Counter(charged)
    for_arrears = max(sum(day.returned.values()) - max(day.paid_in - last.paid_in, 0), 0)
    covered = Counter(last.covered) - Counter(pro_rata(for_arrears, last.covered).shares)
    beyond_the_loss = max(borne.total() - max(earlier.total() - covered.total(), day.uncovered), 0)
    shares = pro_rata(beyond_the_loss, (covered + Counter(charged)) & borne).shares
    return replace(day, charged=charged, borne=dict(borne), covered=shares)


def _net_flows(last: HaircutDay, day: FlowDay) -> tuple[dict[str, str], Counter[str]]:
    members = {account: before.member for account, before in last.accounts.items()}
    flows: Counter[str] = Counter()
    for account, member, amount, *_ in day.flows:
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
    payments, haircut = {}, 0
    for day in days:
        if account not in day.accounts:
            continue
        if returned := day.accounts[account].returned:
            paid.update(_scale({leg: due[leg] - paid[leg] for leg in due}, Fraction(returned, haircut)))
        today, haircut = Counter(flows.get(day.date, {})), day.accounts[account].haircut
        due.update(today)
        if day.adjusted:
            today = _scale(due, day.accounts[account].factor)
            today.subtract(paid)
        paid.update(today)
        payments[day.date] = {leg: today[leg] for leg in sorted(due)}
    return payments


class InCurrency(NamedTuple):
    """One day of an account in one of its currencies."""

    date: date
    account: str
    currency: str  # empty for the fund's
    flow: int
    paid: int


def paid_by_currency(days: Sequence[HaircutDay], entered: Sequence[FlowDay]) -> list[InCurrency]:
    """Return the daily payments, in each of its currencies, of every account that has had a flow in a foreign one."""
    legs: dict[str, dict[date, Counter[Leg]]] = {
        flow.account: defaultdict(Counter) for day in entered for flow in day.flows if flow.currency
    }
    for day in entered:
        for flow in day.flows:
            if flow.account in legs:
                legs[flow.account][day.date][Leg(flow.currency)] += flow.unconverted if flow.currency else flow.amount
    return sorted(
        InCurrency(day, account, leg.currency, own[day][leg], paid)
        for account, own in legs.items()
        for day, payments in pay_legs(days, account, own).items()
        for leg, paid in payments.items()
    )


def _scale(legs: Mapping[Leg, int], factor: Fraction) -> Counter[Leg]:
    """Return the legs times `factor`. Each currency's running total is rounded, so its legs sum to its scaled net."""
    running: Counter[str] = Counter()
    scaled: Counter[Leg] = Counter()
    for leg, amount in sorted(legs.items()):
        before = running[leg.currency]
        running[leg.currency] += amount
        scaled[leg] = round((before + amount) * factor) - round(before * factor)
    return scaled
