"""Who may see what of an auction. Pages, API, exports and charts read only through here.

|              | A member's bidder       | A trader on the DMG  | Staff            |
| Round open   | own firm's bid          | how many have bid    | who has bid      |
| Round closed | own bid and its outcome | prices under aliases | prices and names |
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions import ranking as rankings
from auctions.engine.formats import Quote
from auctions.models import Award, Bid, Fill, Invitation, Portfolio, Round
from dmpsite.accounts.models import User
from funds import access as funds
from funds.access import BIDDER, RISK, TRADER, Sight
from funds.models import Seat


def rounds(user: User) -> QuerySet[Round]:
    """Staff and the DMG see every round of a default; anyone else only those that their firm may bid in."""
    found = Round.objects.filter(portfolio__default__in=funds.defaults(user)).select_related(
        "portfolio__default__service"
    )
    if user.firm_id is None:
        return found
    invited = Invitation.objects.filter(round=OuterRef("pk"), membership__firm=user.firm_id)
    return found.filter(Exists(invited) | Q(portfolio__default__in=_seats(user)))


def _seats(user: User) -> QuerySet[Any]:
    return Seat.objects.filter(user=user, default__service__in=funds.services_as(user, TRADER)).values("default")


def portfolios(user: User) -> QuerySet[Portfolio]:
    found = Portfolio.objects.filter(default__in=funds.defaults(user)).select_related("default__service")
    if user.firm_id is None:
        return found
    return found.filter(Q(pk__in=rounds(user).values("portfolio")) | Q(default__in=_seats(user)))


def portfolio(user: User, pk: int) -> tuple[Sight, Portfolio]:
    found = get_object_or_404(portfolios(user), pk=pk)
    return funds.sight_of(user, found.default), found


class RankingRow(NamedTuple):
    """One quote of a closed round. A reader who may not know who bid gets no firm, time or reason."""

    alias: str
    quote: Quote
    accepted: bool
    firm: str = ""
    received_at: datetime | None = None
    rejection: str = ""


class Participant(NamedTuple):
    firm: str
    bid_at: datetime | None


@dataclass(frozen=True)
class RoundSight:
    """One user's standing in one round."""

    sight: Sight
    round: Round

    @cached_property
    def invitation(self) -> Invitation | None:
        """The user's own firm's, if they may see its bids."""
        sight = self.sight
        if not (sight.may_bid or sight.roles & {BIDDER, RISK}):
            return None
        return self.round.invitations.select_related("membership").filter(membership__firm=sight.user.firm_id).first()

    @property
    def may_bid(self) -> bool:
        return self.sight.may_bid and self.invitation is not None

    @property
    def sees_count(self) -> bool:
        return self.sight.is_staff or self.sight.seated

    @property
    def sees_prices(self) -> bool:
        if self.round.state not in (Round.State.CLOSED, Round.State.AWARDED, Round.State.FAILED) or not self.sees_count:
            return False
        if self.sight.may_bid:  # they could use the prices in a further round
            return self.round.state == Round.State.AWARDED and not self.round.portfolio.is_unsold
        return True


def round_sight(user: User, pk: int) -> RoundSight:
    found = get_object_or_404(rounds(user), pk=pk)
    return RoundSight(funds.sight_of(user, found.default), found)


def own_bids(view: RoundSight) -> QuerySet[Bid]:
    """The firm's revisions, newest first."""
    if view.invitation is None:
        return Bid.objects.none()
    return view.invitation.bids.select_related("submitter").order_by("-revision")


def own_bid(view: RoundSight, client_id: UUID) -> Bid:
    return get_object_or_404(own_bids(view), client_id=client_id)


def bid_count(view: RoundSight) -> int | None:
    return Bid.objects.standing().filter(invitation__round=view.round).count() if view.sees_count else None


def participants(view: RoundSight) -> list[Participant]:
    """Who has bid and when, with those who have not listed first."""
    view.sight.require_names()
    standing = Bid.objects.standing().filter(invitation=OuterRef("pk")).values("received_at")
    rows = view.round.invitations.annotate(bid_at=Subquery(standing)).values_list("membership__firm__name", "bid_at")
    return sorted(map(Participant._make, rows), key=lambda row: (row.bid_at is not None, row.firm))


def ranking(view: RoundSight) -> list[RankingRow]:
    """Best price first within each lot. Under aliases equal prices go by alias, since their real order is a time."""
    if not view.sees_prices:
        raise Http404
    named = view.sight.sees_names
    funds.note_look(view.sight, f"the prices {'and names ' if named else ''}of {view.round}")
    rows = []
    for bid in rankings.opened(view.round):
        ranked = bid.ranked
        private = (bid.membership.firm.name, ranked.bid.received_at, ranked.rejection) if named else ("", None, "")
        rows += [RankingRow(ranked.alias, quote, ranked.accepted, *private) for quote in bid.quotes]
    return sorted(rows, key=lambda row: (row.quote.lot, -row.quote.price, "" if named else row.alias))


def award(view: RoundSight) -> Award | None:
    return view.round.awards.last() if view.round.state == Round.State.AWARDED else None


def fills(view: RoundSight) -> QuerySet[Fill]:
    """Only a winner learns who won."""
    found = Fill.objects.filter(award=award(view)).select_related("membership__firm")
    if view.sight.sees_names:
        return found
    return found.filter(membership=view.invitation.membership_id) if view.invitation else found.none()


def own_outcome(view: RoundSight) -> str:
    """`won`, `lost`, `rejected` or `no_bid`, once the round has ended. Otherwise empty."""
    if view.invitation is None or view.round.state not in (Round.State.AWARDED, Round.State.FAILED):
        return ""
    if fills(view).exists():
        return "won"
    ranked = view.round.ranking.filter(bid__invitation=view.invitation).first()
    return "no_bid" if ranked is None else "lost" if ranked.accepted else "rejected"
