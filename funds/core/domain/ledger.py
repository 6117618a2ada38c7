"""Posting to the ledger and reading balances from it. Callers hold the service's lock."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from django.db.models import Q, QuerySet, Sum

from dmpsite.db import clock
from funds.core.models import Account, Allocation, Default, Service, Transfer
from funds.engine import CLEARING_HOUSE, Movement, is_defaulter
from funds.engine.chain import paid_into

Balances = Counter[tuple[str, str]]  # by party and resource


class Move(NamedTuple):
    party: str
    resource: str
    debit: str
    credit: str
    amount: int  # below zero reverses the two accounts
    memo: str
    value_date: date | None = None
    currency: str = ""  # empty for the fund's


def post(
    service: Service, moves: Iterable[Move], default: Default | None = None, allocation: Allocation | None = None
) -> list[Transfer]:
    now = clock.now()
    transfers = [
        Transfer(
            service=service,
            default=default,
            allocation=allocation,
            is_drill=bool(default and default.is_drill),
            party=move.party,
            resource=move.resource,
            debit=move.debit if move.amount > 0 else move.credit,
            credit=move.credit if move.amount > 0 else move.debit,
            amount=abs(move.amount),
            memo=move.memo[:300],
            posted_at=now,
            value_date=move.value_date,
            currency=move.currency,
        )
        for move in moves
        if move.amount
    ]
    return Transfer.objects.bulk_create(transfers, batch_size=1000)


def live_ledger_transfers(service: Service) -> QuerySet[Transfer]:
    return service.transfers.filter(is_drill=False)


def balances(transfers: QuerySet[Transfer], *accounts: str) -> Balances:
    """Return credits less debits of these accounts together, by party and resource. Zeros are left out."""
    totals: Balances = Counter()
    rows = transfers.filter(Q(credit__in=accounts) | Q(debit__in=accounts)).order_by()
    for party, resource, credit, debit, amount in rows.values_list("party", "resource", "credit", "debit").annotate(
        total=Sum("amount")
    ):
        totals[party, resource] += amount * ((credit in accounts) - (debit in accounts))
    return Counter({place: amount for place, amount in totals.items() if amount})


def contributions(service: Service) -> Balances:
    """Return each party's contribution, or capital, as last set."""
    return balances(live_ledger_transfers(service), Account.CONTRIBUTION)


def paid_in(service: Service) -> Balances:
    return balances(live_ledger_transfers(service), Account.CONTRIBUTION, Account.REPLENISHED)


def available(service: Service) -> Balances:
    """Return what is paid in, less what live defaults have charged to it. A defaulter's own default counts too."""
    left, balance_of = paid_in(service), paid_into(service.rules)
    charged = balances(live_ledger_transfers(service).filter(resource__in=balance_of), Account.CHARGED)
    for (party, resource), amount in charged.items():
        left[party, balance_of[resource]] -= amount
    main, *others = service.rules.funded_resources
    for member, used in _contributions_used(service).items():
        left[member, main] -= used
        for resource in others:  # they meet what the main contribution cannot
            if moved := min(max(-left[member, main], 0), max(left[member, resource], 0)):
                left.update({(member, main): moved, (member, resource): -moved})
    # A correction can charge money that was repaid meanwhile. The party then owes it, and holds nothing.
    return Counter({place: max(amount, 0) for place, amount in left.items()})


def _contributions_used(service: Service) -> Counter[str]:
    """Return what each defaulter's contribution has paid, here or in its other services, by its member id."""
    signs = {Account.CHARGED.value: 1, Account.MOVED.value: -1}
    used: Counter[str] = Counter()
    rows = live_ledger_transfers(service).filter(resource="contribution")
    columns = ("party", "default__defaulter__code", "debit", "credit", "amount")
    for party, own, debit, credit, amount in rows.values_list(*columns):
        if is_defaulter(party) and (member := party.partition(":")[2] or own):
            used[member] += (signs.get(credit, 0) - signs.get(debit, 0)) * amount
    return +used


def moves_to(
    default: Default, debit: str, credit: str, targets: Mapping[tuple[str, str], int], memo: str
) -> list[Move]:
    """Return the moves that bring the default's `credit` accounts to these balances, and any others to nothing."""
    held = balances(default.transfers.all(), credit)
    return [
        Move(*place, debit, credit, targets.get(place, 0) - held[place], memo)
        for place in sorted(targets.keys() | held.keys())
    ]


def post_allocation(allocation: Allocation) -> list[Transfer]:
    """Post the allocation less what the ledger already holds for its default, so a repeat posts nothing."""
    default, summary = allocation.default, allocation.summary
    borne = {(party, resource): x for party, held in summary["borne"].items() for resource, x in held.items()}
    uncovered = {(CLEARING_HOUSE, "uncovered"): summary["uncovered"]}
    memo = f"Allocation {allocation.number} of {default.title}"
    moves = moves_to(default, Account.LOSS, Account.CHARGED, borne, memo)
    moves += moves_to(default, Account.LOSS, Account.UNCOVERED, uncovered, memo)
    return post(default.service, moves, default, allocation)


def post_movements(allocation: Allocation, movements: Iterable[Movement]) -> list[Transfer]:
    """Post the defaulter's money that was ported or passed between its services, less what the ledger already holds."""
    default = allocation.default
    moved: Balances = Counter()
    for movement in movements:
        if is_defaulter(movement.party):
            moved[movement.party, movement.resource] += movement.amount
    memo = f"Allocation {allocation.number} of {default.title}"
    return post(default.service, moves_to(default, Account.ESTATE, Account.MOVED, moved, memo), default, allocation)
