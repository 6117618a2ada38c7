"""The checks of why a tool cannot be used in a default now. They gather the facts that the engine's rules ask for."""

from dataclasses import replace
from datetime import date

from django.db.models import Min

from dmpsite.errors import Refused
from funds.core.domain import periods
from funds.core.models import Default
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery import availability
from funds.engine.recovery.availability import Situation
from funds.recovery.domain import holdings
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState, by_party
from funds.recovery.models import Ballot, CallNotice


def first_notices(recovery: RecoveryState) -> dict[int, date]:
    """Return the day of the first cash call of each default."""
    standing = recovery.chain.exclude(state=Default.State.VOID)
    return dict(CallNotice.objects.filter(default__in=standing).order_by().values_list("default").annotate(Min("day")))


def _for_calls(recovery: RecoveryState, known: Situation) -> Situation:
    notices = first_notices(recovery)
    return replace(
        known,
        falls=tuple(recovery.calls.falls.values()),
        first_notice=notices.pop(recovery.posted_in.pk, None),
        other_first_notices=tuple(notices.values()),
    )


def _for_replenishment(recovery: RecoveryState, known: Situation) -> Situation:
    capital = holdings.capital_left(recovery)
    return replace(
        known,
        fund_used=by_party(recovery.result.borne, recovery.funded).total(),
        capital_used=sum(recovery.result.borne.get(CLEARING_HOUSE, {}).get(layer, 0) for layer in capital),
        period_ended=recovery.today not in periods.period_of(recovery.default),
        fund_left=holdings.fund_amount(recovery),
        fund_floor=holdings.fund_floor(recovery) or 0,
    )


def _situation(recovery: RecoveryState, tool: str) -> Situation:
    status, decided = recovery.haircut_status, [b for b in recovery.ballots if b.state != Ballot.State.OPEN]
    next_day = recovery.next_day
    known = Situation(
        today=recovery.today,
        completed=not recovery.is_open,
        closed=recovery.closure is not None,
        uncovered=recovery.shortfall,
        unfunded_left=recovery.left(recovery.unfunded),
        auctions_held=recovery.progress.held,
        auctions_hopeless=True,  # the proposal itself makes this finding
        auctions_settled=recovery.progress.settled_at is not None,
        haircuts_begun=bool(status and status.began),
        haircuts_stopped=bool(status and next_day and status.ballot_due(next_day)),
        extensions=len(recovery.extensions),
        voluntary_call_total=sum(recovery.contributions.values()) + sum(recovery.capital.values()),
        ballot_open=recovery.open_ballot is not None,
        ballot_failed=bool(decided) and decided[-1].state == Ballot.State.FAILED,
        extension_refused=recovery.extension_refused,
    )
    match tool:
        case "cash_call":
            return _for_calls(recovery, known)
        case "replenishment":
            return _for_replenishment(recovery, known)
        case "haircut":
            # Its formula counts only cash that has arrived, and the day that the auctions settle still has haircuts.
            ended = bool(status and next_day and status.stopped(next_day) and status.reason == "settled")
            unpaid = sum(recovery.unpaid(purpose) for purpose in IN_WATERFALL)
            expected = max(0, recovery.estimate - recovery.prefunded(recovery.result.remaining))
            return replace(known, uncovered=recovery.result.uncovered + unpaid + expected, auctions_settled=ended)
        case "closure":
            return replace(known, uncovered=recovery.result.uncovered)
    return known


def why_not(recovery: RecoveryState, tool: str) -> str | None:
    """Return why the tool cannot be used now, or None. It is for staff only, as it can rest on their estimates."""
    if recovery.default.state == Default.State.VOID:
        return "This default has been voided."
    reason = availability.why_not(recovery.kit, tool, _situation(recovery, tool))
    if reason and tool == "closure" and recovery.shortfall and not recovery.result.uncovered:
        return f"{reason} Record the loss on closing out what is unsold first."
    return reason


def require(recovery: RecoveryState, tool: str) -> None:
    if reason := why_not(recovery, tool):
        raise Refused(reason, code="not_available")
