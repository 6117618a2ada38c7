"""Rejecting a bid, accepting it again, and ending a round with no sale. Each needs a second manager."""

from auctions.core.domain import ranking
from auctions.core.models import RankedBid, Round
from auctions.core.services import common, rounds
from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell, Link
from funds.core import access
from funds.core.models import Proposal
from funds.core.services import approvals


class RoundKind(approvals.Kind):
    """A proposal about the one round that its payload names."""

    def round(self, proposal: Proposal) -> Round:
        return Round.objects.select_related("portfolio__default__service").get(pk=proposal.payload["round"])

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        round = self.round(proposal)
        return [("Round", Link(str(round), round.get_absolute_url()))]

    def destination(self, proposal: Proposal) -> str:
        return self.round(proposal).get_absolute_url()


class Verdict(RoundKind):
    name = "verdict"

    def _bid(self, proposal: Proposal) -> RankedBid:
        if (found := self.round(proposal).ranking.filter(alias=proposal.payload["alias"]).first()) is None:
            raise Invalid("This round has no bid under that alias.", field="alias")
        return found

    def check(self, proposal: Proposal) -> None:
        common.require_state(self.round(proposal), Round.State.CLOSED)
        if (bid := self._bid(proposal)).accepted == proposal.payload["accept"]:
            raise Refused(f"That bid is already {'accepted' if bid.accepted else 'rejected'}.")

    def apply(self, proposal: Proposal) -> None:
        bid, accept = self._bid(proposal), proposal.payload["accept"]
        bid.accepted, bid.rejection = accept, "" if accept else proposal.reason
        bid.save(update_fields=["accepted", "rejection"])
        common.lapse_proposals(self.round(proposal), "A bid was rejected or accepted after this was proposed.", "award")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        rows = [*super().details(proposal, user), ("Bid", proposal.payload["alias"])]
        reader = access.access_to_default(user, approvals.default_of(proposal))
        bid = self.round(proposal).ranking.filter(alias=proposal.payload["alias"]).first()
        if bid and reader.sees_names:
            access.note_look(reader, f"the name behind {bid.alias}")
            rows.append(("Firm", bid.bid.invitation.membership.firm.name))
        if not proposal.payload["accept"]:
            rows.append(("Effect", "A rejected bid counts as no bid when the loss is shared."))
        return rows


def propose_verdict(user: User, round: Round, alias: str, *, accept: bool, reason: str) -> Proposal:
    require_reason(reason)
    title = f"{'Accept again' if accept else 'Reject'} the bid of {alias} in {round}"
    payload = {"round": round.pk, "alias": alias, "accept": accept}
    return approvals.propose(user, Verdict, round.default, title, payload, reason=reason)


class NoSale(RoundKind):
    name = "no_sale"

    def check(self, proposal: Proposal) -> None:
        common.require_state(self.round(proposal), Round.State.CLOSED)

    def apply(self, proposal: Proposal) -> None:
        round = self.round(proposal)
        # If only an undone share was being decided again, the rest of the round's award stands.
        round.state, round.hold = Round.State.AWARDED if round.awards.in_effect().exists() else Round.State.FAILED, ""
        round.save(update_fields=["state", "hold"])
        ranking.record_dropped_bidders(round)
        common.lapse_proposals(
            round, "The round was ended with no sale.", "award", "verdict", "no_sale", "reopening", "going_on"
        )
        if round.state == Round.State.FAILED:
            rounds.announce_failure(round)
        else:
            common.notify_invited(round, "No further sale", "You will be told if a new round opens for the rest.")


def propose_no_sale(user: User, round: Round, reason: str) -> Proposal:
    require_reason(reason)
    return approvals.propose(
        user, NoSale, round.default, f"End {round} with no sale", {"round": round.pk}, reason=reason
    )
