"""The balances left in the fund after a default, counting replenishments that have been called and not yet paid."""

from collections import Counter

from django.db.models import Sum

from funds.core.domain import ledger
from funds.core.models import Membership
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery.replenishment import Holding
from funds.recovery.domain.book import PartyResource
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Demand, Payment, Purpose


def balances(recovery: RecoveryState) -> Counter[PartyResource]:
    """Return today's balances. A drill's charges never reach the live ledger, so it goes by its own allocation."""
    if not recovery.default.is_drill:
        return ledger.available(recovery.default.service)
    held = Counter({(party, r): x for party, left in recovery.result.remaining.items() for r, x in left.items()})
    held.update({place: balance.paid for place, balance in recovery.book.places(Purpose.REPLENISHMENT).items()})
    return held


def _with_calls(recovery: RecoveryState) -> Counter[PartyResource]:
    held = balances(recovery)
    called = Demand.objects.filter(call__default__in=recovery.chain, call__purpose=Purpose.REPLENISHMENT)
    paid = Payment.objects.filter(default__in=recovery.chain, purpose=Purpose.REPLENISHMENT)
    for rows, sign in ((called, 1), (paid, -1)):
        for party, resource, amount in rows.order_by().values_list("party", "resource").annotate(Sum("amount")):
            held[party, resource] += sign * amount
    return held


def of_members(recovery: RecoveryState) -> dict[str, Holding]:
    held = _with_calls(recovery)
    called = recovery.called_in(recovery.chain.filter(period=recovery.default.period), Purpose.REPLENISHMENT)
    # A survivor of this default may have failed since it was completed.
    active = set(
        recovery.default.service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
    )
    return {
        member: Holding(
            requirement, max(0, sum(held[member, resource] for resource in recovery.funded)), called[member]
        )
        for member, requirement in recovery.contributions.items()
        if member in active
    }


def capital_left(recovery: RecoveryState) -> dict[str, int]:
    held = _with_calls(recovery)
    return {layer: max(0, held[CLEARING_HOUSE, layer]) for layer in recovery.capital}


def fund_floor(recovery: RecoveryState) -> int | None:
    """Return the last determination's floor or, with none, the settings' over all sub-funds, or None if none is set."""
    if recovery.determination:
        return recovery.determination.floor
    default = recovery.default
    stored = default.settings["terms"].get("sizing") or {}
    floors = [
        int(setting.parse(text, default.currency))
        for setting in default.rules.sizing.settings
        if setting.name.endswith("floor") and (text := stored.get(setting.name, setting.default))
    ]
    return sum(floors) if floors else None
