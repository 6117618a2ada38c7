"""The balances left in the fund after a default, counting what has been asked for and not yet paid."""

from collections import Counter
from decimal import Decimal

from dmpsite.db import clock
from funds.core.domain import ledger
from funds.core.models import Default, Membership, Proposal
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery.replenishment import Holding
from funds.recovery.domain.sizing_interface import DeterminedFund, FundSizing
from funds.recovery.domain.state import PartyResource, RecoveryState

REPLENISHING = "recovery.replenish"  # the kind of proposal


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


def notified_percent(recovery: RecoveryState) -> Decimal:
    """Return the requirement to which the period's last replenishment was called, as a percentage of the old."""
    standing = recovery.chain.filter(period=recovery.default.period).exclude(state=Default.State.VOID)
    called = Proposal.objects.filter(default__in=standing, kind=REPLENISHING, state=Proposal.State.APPROVED)
    last = called.order_by("decided_at", "pk").last()
    return Decimal(last.payload["percent"] if last else 100)


def capital_left(recovery: RecoveryState) -> dict[str, int]:
    return {layer: recovery.book.fund.position((CLEARING_HOUSE, layer)).expected for layer in recovery.capital}


def _last_determined(recovery: RecoveryState) -> DeterminedFund | None:
    """Return the determination in force now, which may have set the fund anew. A drill keeps the one it began with."""
    default = recovery.default
    return recovery.determination if default.is_drill else FundSizing.provider().in_force(default.service, clock.now())


def fund_amount(recovery: RecoveryState) -> int:
    """Return the fund amount that a top-up is tested on. It is below zero if more was applied than the amount itself.

    It is the amount last determined, less defaulters' contributions and what was applied of the survivors', plus what
    has been called to make that good. With no determination, the survivors' balances stand for it.
    """
    default, fund = recovery.default, recovery.book.fund
    if (sized := _last_determined(recovery)) is None:
        return sum(holding.balance for holding in of_members(recovery).values())
    standing = recovery.chain.exclude(state=Default.State.VOID)
    failed = dict(standing.values_list("defaulter__code", "declared_at"))
    held = ledger.contributions(default.service)
    # A later defaulter's contribution is left to its own default's top-up, which goes if that default is voided.
    counted = [code for code, at in failed.items() if sized.issued_at <= at <= default.declared_at]
    lost = sum(held[code, name] for code in counted for name in recovery.funded)
    places = [place for place in fund.positions if place[1] in recovery.funded and place[0] not in failed]
    return sized.fund - lost - sum(map(fund.not_made_good, places))


def fund_floor(recovery: RecoveryState) -> int | None:
    """Return the last determination's floor or, with none, the settings' over all sub-funds, or None if none is set."""
    if sized := _last_determined(recovery):
        return sized.floor
    default = recovery.default
    stored = default.settings["terms"].get("sizing") or {}
    floors = [
        int(setting.parse(text, default.currency))
        for setting in default.rules.sizing.settings
        if setting.name.endswith("floor") and (text := stored.get(setting.name, setting.default))
    ]
    return sum(floors) if floors else None
