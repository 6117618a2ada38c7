"""Decisions after the bids: challenging a manifest error, rejecting it once its bidder has had its chance, settling."""

from datetime import timedelta

from django.db import transaction

from auctions.core.domain import receipts
from auctions.engine import midprice as engine
from auctions.engine.formats import Offer
from auctions.midprice import access
from auctions.midprice.models import Holding, MidAuction, Participant
from auctions.midprice.points import to_points
from auctions.midprice.services import stages
from dmpsite.accounts.models import User
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell, Link
from dmpsite.web.front import barrier
from funds.core.access import access_to_service
from funds.core.models import Proposal
from funds.core.services import approvals

State = MidAuction.State
TIME_TO_CORRECT = timedelta(minutes=15)


def _bidder(auction: MidAuction, member: str) -> Participant:
    bid = access.standing_submissions(auction, State.BIDDING).filter(participant__membership__code=member).first()
    if bid is None or bid.participant.rejected:
        raise Invalid("No bid of this member stands.", field="member")
    return bid.participant


def _may_still_correct(bidder: Participant) -> bool:
    """Return whether the bidder has time left to correct, or a correction sent in time may still be on its way."""
    if bidder.correct_until is None or bidder.corrected:
        return False
    cutoff = stages.cutoff(bidder.auction, bidder.correct_until)
    return bidder.may_correct_at(clock.now()) or barrier.state_at(cutoff) is barrier.State.WAITING


@transaction.atomic
def challenge(user: User, auction: MidAuction, member: str, reason: str) -> None:
    stages.lock_as_manager(user, auction, State.CLOSED)
    require_reason(reason)
    if (bidder := _bidder(auction, member)).correct_until:
        raise Refused("This bid has already been challenged.")
    bidder.challenge, bidder.correct_until = reason[:500], (until := clock.now() + TIME_TO_CORRECT)
    bidder.save(update_fields=["challenge", "correct_until"])
    stages.lapse_proposals(auction, "A bid was challenged after this was proposed.")
    stages.record(user, auction, "challenged", f"Challenged the bid of {member} in {auction}", member=member)
    body = f"Your firm's bid looks like a manifest error. You may correct it until {stages.local_time(auction, until)}."
    stages.notify_members(auction, "Please check your bid", body, firm=bidder.membership.firm_id)


def _key(holding: Holding) -> str:
    """Return the holding's key in a split. Spare units go to the smaller key, so to the account listed first."""
    return f"{holding.pk:020}"


def sale(auction: MidAuction) -> engine.Sale:
    """Return the sale that settling the auction would make, unmasked."""
    offers = [
        Offer(bid.participant.membership.code, receipts.quotes_of(bid), not bid.participant.rejected)
        for bid in access.standing_submissions(auction, State.BIDDING)
    ]
    return engine.sell(
        offers,
        mid=auction.exact_mid,
        limit=auction.limit,
        pricing=auction.pricing,
        notionals={_key(holding): holding.notional for holding in auction.holdings.all()},
        million=stages.million(auction.currency),
        point_value=auction.point_value,
    )


class AuctionKind(approvals.Kind):
    def auction(self, proposal: Proposal) -> MidAuction:
        return MidAuction.objects.select_related("service").get(pk=proposal.payload["auction"])

    def closed(self, proposal: Proposal) -> MidAuction:
        """Return the proposal's closed auction, locked so as to wait for any correction under way."""
        stages.require_state(auction := locks.lock(self.auction(proposal)), State.CLOSED)
        return auction

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        auction = self.auction(proposal)
        access.note_look(access_to_service(user, auction.service), f"the bidders in proposal {proposal.pk}")
        return [("Auction", Link(auction.title, auction.get_absolute_url()))]

    def destination(self, proposal: Proposal) -> str:
        return self.auction(proposal).get_absolute_url()


class Rejection(AuctionKind):
    name = "midprice_rejection"

    def check(self, proposal: Proposal) -> None:
        bidder = _bidder(self.closed(proposal), proposal.payload["member"])
        if bidder.correct_until is None or _may_still_correct(bidder):
            raise Refused("A bid is rejected only after it has been challenged, and its bidder could correct it.")

    def apply(self, proposal: Proposal) -> None:
        auction = self.auction(proposal)
        bidder = _bidder(auction, proposal.payload["member"])
        bidder.rejected = True
        bidder.save(update_fields=["rejected"])
        body = "Your firm's bid has been rejected for manifest error."
        stages.notify_members(auction, "Bid rejected", body, firm=bidder.membership.firm_id)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [*super().details(proposal, user), ("Member", proposal.payload["member"])]


def propose_rejection(user: User, auction: MidAuction, member: str, reason: str) -> Proposal:
    require_reason(reason)
    title, payload = f"Reject a bid in {auction} for manifest error", {"auction": auction.pk, "member": member}
    return approvals.propose(user, Rejection, auction.service, title, payload, reason=reason)


def _counted(auction: MidAuction) -> list[int]:
    counted = access.standing_submissions(auction, State.BIDDING).filter(participant__rejected=False)
    return list(counted.values_list("pk", flat=True))


class Settling(AuctionKind):
    name = "midprice_settling"

    def check(self, proposal: Proposal) -> None:
        auction = self.closed(proposal)
        if any(map(_may_still_correct, auction.participants.all())):
            raise Refused("A member still has time to correct its bid.")
        if _counted(auction) != proposal.payload["bids"]:
            raise Refused("The bids have changed since this was proposed. Propose settling again.")

    def apply(self, proposal: Proposal) -> None:
        auction = self.auction(proposal)
        result, holdings = sale(auction), list(auction.holdings.all())
        for won in result.winners:
            auction.participants.filter(membership__code=won.bidder).update(share=won.share, cash=won.cash)
        for holding in holdings:
            holding.proceeds = result.proceeds.get(_key(holding), 0)
            holding.returned = result.returned.get(_key(holding), 0)
        Holding.objects.bulk_update(holdings, ["proceeds", "returned"], batch_size=500)
        auction.state, auction.last_price = State.SETTLED, result.last_price
        auction.save(update_fields=["state", "last_price"])
        stages.lapse_proposals(auction, "The auction has been settled.")
        stages.record(proposal.decider, auction, "settled", f"Settled {auction}")
        body = "The auction's page shows what your firm has won, and its accounts' shares."
        stages.notify_members(auction, "Settled", body)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        rows, auction = super().details(proposal, user), self.auction(proposal)
        if not proposal.is_pending:
            return rows
        result = sale(auction)
        rows += [
            (f"{won.bidder} takes {receipts.percent(won.share)}%, and pays", auction.money(won.cash))
            for won in result.winners
        ]
        return [
            *rows,
            ("Last price filled, bp", None if result.last_price is None else to_points(result.last_price)),
            ("Shared over the accounts", auction.money(sum(result.proceeds.values()))),
            ("Notional that goes back", auction.money(sum(result.returned.values()))),
        ]


def propose_settling(user: User, auction: MidAuction) -> Proposal:
    payload = {"auction": auction.pk, "bids": _counted(auction)}
    return approvals.propose(user, Settling, auction.service, f"Settle {auction}", payload)
