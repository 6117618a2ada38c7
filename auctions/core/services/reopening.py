"""Recovery from an outage: two managers reopen a round for everyone while nobody has seen a price, or go on without."""

from datetime import datetime

from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.access import results as result_access
from auctions.core.models import Broadcast, Round
from auctions.core.services import common, portfolios, rounds, timing
from auctions.core.services.verdicts import RoundKind
from dmpsite.accounts.models import User
from dmpsite.db import clock, locks
from dmpsite.errors import Refused, require_reason
from dmpsite.tables.table import Cell, Link
from funds.core.access import access_to_default, note_look
from funds.core.models import Proposal
from funds.core.services import approvals

_SEEN = "Someone has seen a price, so this round cannot be reopened. End it with no sale and run another."
WITHOUT_THE_LOST = (
    "A firm with no stored bid counts as a non-bidder, even if it sent one in time. One whose amendment or withdrawal "
    "was lost is bound by its earlier bid. Once anyone has seen a price, the round cannot be reopened."
)


def why_round_cannot_reopen(round: Round) -> str:
    """Return why the round cannot be reopened, or an empty string."""
    portfolio = round.portfolio
    if round.state not in (*Round.ACTIVE, Round.State.FAILED):
        return f"{round} has ended: {round.get_state_display().lower()}."
    if round.is_sealed and clock.now() < round.deadline:
        return "The deadline has not passed. Extend the round instead."
    if round.prices_seen_at:
        return _SEEN
    if round.state == Round.State.FAILED and round.ranking.exists():
        return "Two managers have ended this round with no sale. Run another."
    if not portfolio.is_unsold or portfolio.version != round.portfolio_version or round != portfolio.rounds.last():
        return f"{portfolio} has changed or been offered again since this round."
    return ""


def unstored_bid_facts(round_access: RoundAccess) -> dict[str, object]:
    """Return what this reader may know of bids that came in time and were not stored, or an empty dict."""
    round = round_access.round
    told = {
        "hold": result_access.why_prices_stay_sealed(round_access),
        "unstored": result_access.firms_with_unstored_bids(round_access),
        "own": own_bid_access.own_unstored_at(round_access),
        "resent": result_access.firms_that_resent_after_failure(round_access) if round.hold else [],
        "in_doubt": own_bid_access.is_in_doubt(round_access) and timing.IN_DOUBT,
    }
    return told | {"may_reopen": bool(round.hold) and not why_round_cannot_reopen(round)} if any(told.values()) else {}


def loss_details(round_access: RoundAccess) -> list[tuple[str, Cell]]:
    return [
        ("In time, and not stored", f"{row.firm}. {row.what_stands}")
        for row in result_access.firms_with_unstored_bids(round_access)
    ]


class _AfterOutage(RoundKind):
    """A proposal to reopen or to go on. Each excludes the other, so an approver sees the evidence and any rival."""

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        round = self.round(proposal)
        round_access = RoundAccess(access_to_default(user, round.default), round)
        named = [
            *loss_details(round_access),
            ("Sent again after the deadline", ", ".join(result_access.firms_that_resent_after_failure(round_access))),
        ]
        if any(value for _, value in named):
            note_look(round_access.reader, f"whose bids {round} may have lost")
        hold = round.hold if proposal.is_pending else proposal.payload.get("hold")
        rivals = Proposal.objects.pending().filter(kind__in=("reopening", "going_on"), payload__round=round.pk)
        return [
            *super().details(proposal, user),
            ("What went wrong", Round.Hold(hold).label if hold else None),
            *named,
            *(("Also waiting", Link(other.title, other.get_absolute_url())) for other in rivals if other != proposal),
        ]


class Reopening(_AfterOutage):
    name = "reopening"

    def _deadline(self, proposal: Proposal) -> datetime:
        return datetime.fromisoformat(proposal.payload["deadline"])

    def _message(self, proposal: Proposal) -> str:
        return f"Reopened for everyone, with no price seen: {proposal.reason}"

    def check(self, proposal: Proposal) -> None:
        round = self.round(proposal)
        common.require_open(round.default)
        common.require_public_reason(round, proposal.reason)
        if why := why_round_cannot_reopen(round):
            raise Refused(why)
        rounds.check_deadline(self._deadline(proposal), clock.now())
        rounds.shared_sealing_key()

    def apply(self, proposal: Proposal) -> None:
        round = locks.lock(self.round(proposal))
        portfolios.require_unsold(round.portfolio)
        # Readers take no lock, so this and `ranking.mark_seen` are each one conditional write.
        unseen = Round.objects.filter(pk=round.pk, prices_seen_at=None)
        if not unseen.update(
            state=Round.State.OPEN, closed_at=None, ended_early=False, hold="", reopened_at=clock.now()
        ):
            raise Refused(_SEEN)
        round.ranking.all().delete()
        times = rounds.move_deadline(round, self._deadline(proposal))
        common.lapse_proposals(round, "The round has been reopened.", "no_sale", "reopening", "going_on")
        summary = f"Reopened {round}, to close at {common.local_time(round, round.deadline)}"
        common.record_for_round(proposal.decider, round, "round.reopened", summary, reason=proposal.reason)
        Broadcast.objects.create(
            round=round, text=self._message(proposal), sender=proposal.proposer, sent_at=clock.now()
        )
        body = f"Nobody has seen a price. Send again any bid or withdrawal that has no receipt. {times}"
        common.notify_invited(round, "Reopened", body)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [
            *super().details(proposal, user),
            ("New deadline", self._deadline(proposal)),
            ("Every invited member reads", self._message(proposal)),
            ("Effect", "Every invited member may bid or amend again. Bids already stored stand."),
        ]


def propose_reopening(user: User, round: Round, deadline: datetime, reason: str) -> Proposal:
    payload = {"round": round.pk, "deadline": deadline.isoformat(), "hold": round.hold}
    return approvals.propose(user, Reopening, round.default, f"Reopen {round}", payload, reason=reason)


def require_held(round: Round) -> None:
    if not round.hold:
        raise Refused("Nothing holds this round's prices back.")
    if round.state != Round.State.CLOSED:
        raise Refused("No bid was stored, so there is nothing to go on with. Reopen the round, or run another.")


class GoingOn(_AfterOutage):
    """A proposal to go on without lost bids. It charges timely bidders as non-bidders, so needs two managers."""

    name = "going_on"

    def check(self, proposal: Proposal) -> None:
        require_held(self.round(proposal))

    def apply(self, proposal: Proposal) -> None:
        round = locks.lock(self.round(proposal))
        was_in_doubt, round.hold = round.hold == Round.Hold.FAILURE, ""
        round.save(update_fields=["hold"])
        common.lapse_proposals(round, "The round goes on with the bids that were stored.", "reopening", "going_on")
        summary = f"Went on with the bids that were stored in {round}"
        common.record_for_round(proposal.decider, round, "round.went_on", summary, reason=proposal.reason)
        unstored = round.invitations.with_unstored_bid().values_list("membership", flat=True)
        body = "The round goes on without what your firm sent and Backstop could not store. Any earlier bid stands."
        common.notify_about_round(told := set(common.own_users(round, unstored)), round, "Not reopened", body)
        if was_in_doubt:
            body = "The round goes on with the bids that were stored, which are those that have a receipt."
            common.notify_about_round(set(common.invited_users(round)) - told, round, "Not reopened", body)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        effect = f"The prices can be seen, and the round awarded. {WITHOUT_THE_LOST}"
        return [*super().details(proposal, user), ("Effect", effect)]


def propose_going_on(user: User, round: Round, reason: str) -> Proposal:
    require_reason(reason)
    title = f"Go on with the stored bids of {round}"
    return approvals.propose(
        user, GoingOn, round.default, title, {"round": round.pk, "hold": round.hold}, reason=reason
    )
