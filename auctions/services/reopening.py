"""Reopening a round after an outage: for everyone, by two managers, and only while nobody has seen a price."""

from datetime import datetime

from auctions.models import Broadcast, Round
from auctions.services import common, portfolios, rounds
from auctions.services.verdicts import RoundKind
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from dmpsite.tables.table import Cell
from funds.models import Proposal
from funds.services import approvals

_SEEN = "Someone has seen a price, so this round cannot be reopened. End it with no sale and run another."


def obstacle(round: Round) -> str:
    """Why the round cannot be reopened. Empty if it can."""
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


@approvals.register
class Reopening(RoundKind):
    name = "reopening"

    def _deadline(self, proposal: Proposal) -> datetime:
        return datetime.fromisoformat(proposal.payload["deadline"])

    def check(self, proposal: Proposal) -> None:
        round = self.round(proposal)
        common.require_open(round.default)
        if why := obstacle(round):
            raise Refused(why)
        rounds.check_deadline(self._deadline(proposal), clock.now())
        rounds.shared_sealing_key()

    def apply(self, proposal: Proposal) -> None:
        round = locks.lock(self.round(proposal))
        portfolios.require_unsold(round.portfolio)
        # Readers take no lock, so this and `ranking.mark_seen` are each one conditional write.
        unseen = Round.objects.filter(pk=round.pk, prices_seen_at=None)
        if not unseen.update(state=Round.State.OPEN, closed_at=None, ended_early=False):
            raise Refused(_SEEN)
        round.ranking.all().delete()
        times = rounds.move_deadline(round, self._deadline(proposal))
        common.lapse_proposals(round, "The round has been reopened.", "no_sale", "reopening")
        summary = f"Reopened {round}, to close at {common.local_time(round, round.deadline)}"
        log.record(proposal.decider, "round.reopened", summary, round.default, round=round.pk, reason=proposal.reason)
        text = f"Reopened for everyone, with no price seen: {proposal.reason}"
        Broadcast.objects.create(round=round, text=text, sender=proposal.proposer, sent_at=clock.now())
        common.tell(common.invited_users(round), round, "Reopened", f"Nobody has seen a price. {times}")

    def details(self, proposal: Proposal, reader: User) -> list[tuple[str, Cell]]:
        return [
            *super().details(proposal, reader),
            ("New deadline", self._deadline(proposal)),
            ("Effect", "Every invited member may bid or amend again. Bids already stored stand."),
        ]


def propose_reopening(user: User, round: Round, deadline: datetime, reason: str) -> Proposal:
    common.require_reason(reason)
    payload = {"round": round.pk, "deadline": deadline.isoformat()}
    return approvals.propose(user, Reopening, round.default, f"Reopen {round}", payload, reason=reason)
