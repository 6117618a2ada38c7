"""The amounts that each requirement asks its party to pay in, or gives back."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import QuerySet, Sum

from funds.core.domain import ledger
from funds.core.models import Membership, Service
from funds.engine.sizing import schedule
from funds.sizing.domain import terms
from funds.sizing.models import Determination, Payment, Requirement


@dataclass(frozen=True)
class Due:
    """The amounts due on one requirement. Above zero the party pays in; below zero it is repaid."""

    requirement: Requirement
    held: int
    movement: int
    paid: int
    outstanding: int
    excess_kept: int  # that the party may ask to have released


def in_force(service: Service) -> QuerySet[Requirement]:
    issued = Requirement.objects.filter(determination__state=Determination.State.ISSUED, superseded=False)
    return issued.filter(determination__service=service).select_related("determination")


def movement(service: Service, required: int, held: int) -> int:
    rules = terms.method(service).schedule
    assert rules is not None
    found = schedule.movements(rules, {"": required}, {"": held})[""]
    return found.pay_in - found.repay


def dues(service: Service, requirements: Iterable[Requirement]) -> list[Due]:
    """Return what is due on each requirement. One that is not yet issued is measured against what is available now."""
    left, wanted = ledger.available(service), ledger.contributions(service)
    payments = Payment.objects.filter(requirement__determination__service=service)
    paid = dict(payments.values_list("requirement").annotate(Sum("amount")))
    gone = set(service.memberships.exclude(status=Membership.Status.ACTIVE).values_list("code", flat=True))
    found = []
    for each in requirements:
        place = each.party, each.resource
        if each.held is None:
            move = movement(service, each.amount, left[place])
            found.append(Due(each, left[place], move, 0, 0, left[place] + move - each.amount))
            continue
        # A default, a replenishment or an adjustment since the issue must never make a party pay or get too much.
        gap = 0 if each.superseded or each.party in gone else wanted[place] - left[place]
        unpaid = each.movement - paid.get(each.pk, 0)
        outstanding = min(unpaid, max(gap, 0)) if unpaid > 0 else max(unpaid, min(gap, 0))
        kept = max(0, outstanding - gap) if terms.method(service).keeps_excess else 0
        found.append(Due(each, each.held, each.movement, paid.get(each.pk, 0), outstanding, kept))
    return found
