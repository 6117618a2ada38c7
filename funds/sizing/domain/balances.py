"""Net balances from the ledger, and what one member can still be asked for."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from django.db.models import QuerySet

from dmpsite.money import Money
from funds.core.access import ServiceAccess
from funds.core.domain import ledger, periods
from funds.core.domain.calendars import local_day
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Account, Default, Membership, Service, Transfer
from funds.engine import CLEARING_HOUSE, Member
from funds.engine.chain import paid_into
from funds.recovery.domain.state import RecoveryState

_EFFECT: dict[str, int] = {Account.CONTRIBUTION: 1, Account.REPLENISHED: 1, Account.CHARGED: -1}


@dataclass(frozen=True)
class Balance:
    party: str
    name: str
    status: str
    resource: str
    contribution: int  # as last set
    available: int
    unfunded: int | None  # None for the clearing house


def balances(service: Service, only: str = "") -> list[Balance]:
    """Return the clearing house's capital and every member's contribution, or just those of the member `only`."""
    held, left, rules = ledger.contributions(service), ledger.available(service), service.rules
    members = service.memberships.select_related("firm")
    found = [
        Balance(
            CLEARING_HOUSE, "The clearing house", "", name, held[CLEARING_HOUSE, name], left[CLEARING_HOUSE, name], None
        )
        for name in (() if only else rules.capital_fields)
    ]
    for member in members.filter(code=only) if only else members:
        own = rules.member_fields_for(member.kind)
        commitments = {each.follows: member.figure(each) for each in own.values() if each.follows}
        for resource in [name for name in rules.funded_resources if name in own]:
            place, fixed = (member.code, resource), commitments.get(resource, 0)
            unfunded = (held[place] if fixed is None else fixed) * (member.status == Membership.Status.ACTIVE)
            found.append(
                Balance(member.code, member.firm.name, member.status, resource, held[place], left[place], unfunded)
            )
    return found


def amount_of(service: Service, row: Transfer) -> Money:
    return Money(row.amount, row.currency or service.currency)


def value_date_of(service: Service, row: Transfer) -> date:
    return row.value_date or local_day(service, row.posted_at)


@dataclass(frozen=True)
class Entry:
    """A ledger row, with its party's totals after it."""

    transfer: Transfer
    value_date: date
    moved: int  # the change in what is available
    contribution: int
    available: int


def history(service: Service, transfers: QuerySet[Transfer]) -> list[Entry]:
    """Return an entry for each of these rows that moved a prefunded balance, oldest first."""
    found: list[Entry] = []
    latest: dict[str, tuple[int, int]] = {}
    for row in transfers.filter(resource__in=paid_into(service.rules)).order_by("pk"):
        set_by = row.amount * ((row.credit == Account.CONTRIBUTION) - (row.debit == Account.CONTRIBUTION))
        moved = row.amount * (_EFFECT.get(row.credit, 0) - _EFFECT.get(row.debit, 0))
        if set_by or moved:
            contribution, available = latest.get(row.party, (0, 0))
            latest[row.party] = contribution + set_by, available + moved
            found.append(Entry(row, value_date_of(service, row), moved, *latest[row.party]))
    return found


@dataclass(frozen=True)
class Commitment:
    default: Default | None  # None: a default that is yet to come
    basis: str
    called: int
    left: int


def still_callable(reader: ServiceAccess) -> list[Commitment]:
    """Return what the member can still be called for, in each open default that it survives and in the next."""
    service, party = reader.service, reader.party
    live = service.defaults.filter(is_drill=False, survivors=reader.membership)
    defaults, found = list(live.exclude(state=Default.State.VOID).order_by("pk")), []
    for default in defaults:
        if default.is_open and party in (recovery := RecoveryState(default)).liabilities:
            basis = recovery.kit.cash_call.limit_label
            found.append(Commitment(default, basis, recovery.liabilities[party].called, recovery.headroom(party)))
    limit = toolkit(service).cash_call
    if limit.limit_per == "period" and defaults and local_day(service) in periods.period_of(defaults[-1]):
        if not found and party in (recovery := RecoveryState(defaults[-1])).liabilities:
            called = recovery.liabilities[party].called
            found.append(Commitment(None, limit.limit_label, called, recovery.headroom(party)))
        return found[-1:]  # the whole period shares one limit
    unfunded = sum(each.unfunded or 0 for each in balances(service, party))
    return [*found, Commitment(None, limit.limit_label, 0, unfunded)]


def pool_ratios(reader: ServiceAccess) -> dict[str, Fraction]:
    """Return the member's pool ratios by today's positions. A default keeps those that it was declared with."""
    membership = reader.membership
    assert membership is not None
    risks: dict[tuple[str, str], Fraction] = {}
    for market, product, risk in membership.positions.values_list("market", "product", "risk"):
        risks[market, product] = risks.get((market, product), Fraction(0)) + Fraction(risk)
    return membership.service.rules.pool_ratios(Member(membership.code, kind=membership.kind, positions=risks))
