"""The balances left in the fund after a default, counting what has been asked for and not yet paid."""

from collections import Counter

from funds.core.models import Membership
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery.replenishment import Holding
from funds.recovery.domain.state import PartyResource, RecoveryState


def requirement(recovery: RecoveryState, place: PartyResource) -> int:
    """Return the figure by which a balance is replenished. A top-up goes by the contribution at the default."""
    terms = recovery.kit.replenishment
    return recovery.declared[place] if terms and terms.method == "to_floor" else recovery.book.fund.required[place]


def _counted(recovery: RecoveryState, place: PartyResource) -> int:
    """Return the balance to replenish from. What must wait for a later period to expire counts as still there."""
    fund, terms = recovery.book.fund, recovery.kit.replenishment
    waits = terms is not None and terms.method == "after_period"
    waiting = sum(fund.charges.get(place, {}).values()) - sum(fund.to_restore(place).values()) if waits else 0
    return fund.position(place).expected + waiting


def of_members(recovery: RecoveryState) -> dict[str, Holding]:
    fund, called = recovery.book.fund, Counter[str]()
    for (party, _), call in fund.calls(recovery.chain.filter(period=recovery.default.period)):
        called[party] += call.amount
    # A survivor of this default may have failed since it was completed.
    active = set(
        recovery.default.service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
    )
    return {
        member: Holding(
            sum(requirement(recovery, (member, resource)) for resource in recovery.funded),
            sum(_counted(recovery, (member, resource)) for resource in recovery.funded),
            called[member],
        )
        for member in recovery.survivors
        if member in active
    }


def capital_left(recovery: RecoveryState) -> dict[str, int]:
    return {layer: recovery.book.fund.position((CLEARING_HOUSE, layer)).expected for layer in recovery.capital}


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
