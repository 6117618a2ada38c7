"""The one account of a default's shortfall, from its recorded losses to what is uncovered."""

from typing import NamedTuple

from funds.core.models import Default
from funds.recovery.domain.owed import CLOSURE_LAYER
from funds.recovery.domain.resources import costs, recorded_loss, resources
from funds.recovery.domain.state import RecoveryState, by_party
from funds.recovery.models import Purpose


class Step(NamedTuple):
    name: str
    label: str
    amount: int
    is_total: bool = False


def steps(recovery: RecoveryState) -> list[Step]:
    """Return the steps that have an amount, and the totals. There are none until the resources run short."""
    if (terms := recovery.kit.haircut) is None or recovery.default.state == Default.State.VOID:
        return []
    loss, held, uncovered = recorded_loss(recovery), resources(recovery), recovery.result.uncovered
    if not (short := max(loss - held.total, 0)) and not recovery.days:
        return []
    tool = recovery.haircut_purpose.label.lower()
    calls, voluntary = (
        "owed" if purpose in terms.counted_before_paid else "received"
        for purpose in (Purpose.UNFUNDED, Purpose.VOLUNTARY)
    )
    awaited = sum(
        recovery.unpaid(p) for p in (Purpose.UNFUNDED, Purpose.VOLUNTARY) if p not in terms.counted_before_paid
    )
    if Purpose.UNFUNDED in terms.counted_before_paid:
        awaited += sum(recovery.uncalled.values())
    borne = recovery.charged(recovery.haircut_purpose).total()
    at_closure = by_party(recovery.result.borne, [CLOSURE_LAYER]).total()
    found = [
        Step("losses", "Losses recorded, less gains", loss, True),
        Step("prefunded", "Prefunded resources", -held.prefunded),
        Step("own_margins", "Margin that meets only its own account's loss", -held.own_margins),
        Step("recovered", "Recoveries", -held.recovered),
        Step("calls", f"{recovery.kit.cash_call.label} {calls}", -held.calls),
        Step("voluntary", f"Voluntary payments {voluntary}", -held.voluntary),
        Step("spare", "Resources beyond the loss", short - loss + held.total),
        Step("before_haircuts", f"Uncovered now, before {tool}", short, True),
        Step("awaited", "Calls and offers that are still to come", -awaited),
        Step("haircuts", f"Met by {tool}", -borne),
        Step("closure", "Borne by members at closure", -at_closure),
        Step(
            "unapplied", "Resources that the waterfall has not used", uncovered + awaited + borne + at_closure - short
        ),
        Step("uncovered", "Uncovered", uncovered, True),
    ]
    difference, so_far = _not_in_flows(recovery), recovery.book.total(recovery.haircut_purpose).called
    since = held.total - recovery.haircut_days[-1].resources if recovery.days else 0
    found += [
        Step("also_borne", f"Note: further {tool} that members have borne so far", max(so_far - borne, 0)),
        Step("since_last_day", "Note: the change in the resources since the last day", since),
        Step("not_in_flows", "Note: recorded as a loss, but in no day's flows or costs", max(difference, 0)),
        Step("not_recorded", "Note: in the days' flows, but not yet recorded as a loss", max(-difference, 0)),
    ]
    return [step for step in found if step.amount or step.is_total]


def _not_in_flows(recovery: RecoveryState) -> int:
    """Return the recorded loss that is in no day's flows and is no cost. Below zero, the flows hold more."""
    if not recovery.days:
        return 0
    total_due = recovery.haircut_days[-1].total_due
    return recorded_loss(recovery) - total_due - costs(recovery, total_due)
