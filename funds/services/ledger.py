"""Posting to the ledger and reading balances from it. Callers hold the service's lock."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import QuerySet, Sum

from dmpsite.db import clock
from funds.engine import CLEARING_HOUSE
from funds.models import Account, Allocation, Default, Service, Transfer

Balances = Counter[tuple[str, str]]  # by party and resource
# The resources that are paid in before any default, and so have a balance of their own.
PREFUNDED = ("funded", "listed_funded", "first", "second")


class Move(NamedTuple):
    party: str
    resource: str
    debit: str
    credit: str
    amount: int  # below zero reverses the two accounts
    memo: str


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
        )
        for move in moves
        if move.amount
    ]
    return Transfer.objects.bulk_create(transfers, batch_size=1000)


def live(service: Service) -> QuerySet[Transfer]:
    return service.transfers.filter(is_drill=False)


def balances(transfers: QuerySet[Transfer], *accounts: str) -> Balances:
    """Credits less debits of these accounts together, by party and resource. Zeros are left out."""
    totals: Balances = Counter()
    for side, sign in (("credit", 1), ("debit", -1)):
        rows = transfers.filter(**{f"{side}__in": accounts}).order_by().values_list("party", "resource")
        for party, resource, amount in rows.annotate(total=Sum("amount")):
            totals[party, resource] += sign * amount
    return Counter({place: amount for place, amount in totals.items() if amount})


def contributions(service: Service) -> Balances:
    """Each party's contribution, or capital, as last set."""
    return balances(live(service), Account.CONTRIBUTION)


def paid_in(service: Service) -> Balances:
    return balances(live(service), Account.CONTRIBUTION, Account.REPLENISHED)


def available(service: Service) -> Balances:
    """What is paid in, less what live defaults have charged to it."""
    left = paid_in(service)
    left.subtract(balances(live(service).filter(resource__in=PREFUNDED), Account.CHARGED))
    return left


def post_allocation(allocation: Allocation) -> list[Transfer]:
    """Post the allocation less what the ledger already holds for its default, so a repeat posts nothing."""
    default, summary = allocation.default, allocation.summary
    borne = {(party, resource): x for party, held in summary["borne"].items() for resource, x in held.items()}
    wanted = {Account.CHARGED: borne, Account.UNCOVERED: {(CLEARING_HOUSE, "uncovered"): summary["uncovered"]}}
    memo, moves = f"Allocation {allocation.number} of {default.title}", []
    for account, targets in wanted.items():
        held = balances(default.transfers.all(), account)
        for party, resource in sorted(targets.keys() | held.keys()):
            difference = targets.get((party, resource), 0) - held[party, resource]
            moves.append(Move(party, resource, Account.LOSS, account, difference, memo))
    return post(default.service, moves, default, allocation)
