"""Why a tool cannot be used in a default now: the facts that the engine's rules ask for."""

from dataclasses import replace
from datetime import date

from django.db.models import Min

from dmpsite.errors import Refused
from funds.core.models import Default
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery import availability
from funds.engine.recovery.availability import Situation
from funds.recovery import holdings
from funds.recovery.models import Ballot, Call, Purpose
from funds.recovery.standing import FUNDED, IN_WATERFALL, UNFUNDED, Standing, by_party


def first_notices(now: Standing) -> dict[int, date]:
    """The day of the first cash call of each default."""
    standing = now.chain.exclude(state=Default.State.VOID)
    calls = Call.objects.filter(default__in=standing, purpose=Purpose.UNFUNDED).order_by()
    return dict(calls.values_list("default").annotate(Min("notice")))


def _for_calls(now: Standing, known: Situation) -> Situation:
    notices, fund = first_notices(now), now.fund
    reached = bool(now.charged(Purpose.UNFUNDED))
    expected = max(0, now.estimate - now.prefunded(now.result.remaining, before_members=True))
    return replace(
        known,
        fund=fund,
        # A ladder can reach one member's unfunded contribution while others' funded ones stand.
        fund_used=max(fund, 1) if reached else max(0, sum(now.contributions.values()) - now.left(FUNDED)) + expected,
        unfunded_reached=reached,
        first_notice=notices.pop(now.home.pk, None),
        other_first_notices=tuple(notices.values()),
    )


def _for_replenishment(now: Standing, known: Situation) -> Situation:
    held, capital = holdings.of_members(now).values(), holdings.capital_left(now)
    return replace(
        known,
        fund_used=by_party(now.result.borne, FUNDED).total(),
        capital_used=sum(now.result.borne.get(CLEARING_HOUSE, {}).get(layer, 0) for layer in capital),
        fund_left=sum(holding.balance for holding in held),
        fund_floor=holdings.fund_floor(now) or 0,
    )


def _situation(now: Standing, tool: str) -> Situation:
    status, decided = now.haircut_status, [b for b in now.ballots if b.state != Ballot.State.OPEN]
    stopped = bool(status and now.next_day and status.ballot_due(now.next_day))
    known = Situation(
        today=now.today,
        completed=not now.is_open,
        closed=now.closure is not None,
        uncovered=now.shortfall,
        unfunded_left=now.left(UNFUNDED),
        auctions_held=now.progress.held,
        auctions_hopeless=True,  # the proposal itself makes this finding
        auctions_settled=now.progress.settled_at is not None,
        haircuts_begun=bool(status and status.began),
        haircuts_stopped=stopped,
        extensions=len(now.extensions),
        voluntary_call_total=sum(now.contributions.values()) + sum(now.capital.values()),
        ballot_open=now.open_ballot is not None,
        ballot_failed=bool(decided) and decided[-1].state == Ballot.State.FAILED,
        extension_refused=now.extension_refused,
    )
    match tool:
        case "cash_call":
            return _for_calls(now, known)
        case "replenishment":
            return _for_replenishment(now, known)
        case "haircut":
            # Its formula counts only cash that has arrived, and the day that the auctions settle still has haircuts.
            ended = bool(status and now.next_day and status.stopped(now.next_day) and status.reason == "settled")
            unpaid = sum(now.unpaid(purpose) for purpose in IN_WATERFALL)
            expected = max(0, now.estimate - now.prefunded(now.result.remaining))
            return replace(known, uncovered=now.result.uncovered + unpaid + expected, auctions_settled=ended)
        case "closure":
            return replace(known, uncovered=now.result.uncovered)
    return known


def why_not(now: Standing, tool: str) -> str | None:
    """For staff only: the answer can rest on their estimates."""
    if now.default.state == Default.State.VOID:
        return "This default has been voided."
    reason = availability.why_not(now.kit, tool, _situation(now, tool))
    if reason and tool == "closure" and now.shortfall and not now.result.uncovered:
        return f"{reason} Record the loss on closing out what is unsold first."
    return reason


def require(now: Standing, tool: str) -> None:
    if reason := why_not(now, tool):
        raise Refused(reason, code="not_available")
