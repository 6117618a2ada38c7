"""Who may see what of a mid-price auction.

A member sees its own prices, accounts and trades, and the published prices. Staff see who has sent something, and a
stage's prices once it has closed. Nobody else sees anything.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.engine.formats import Quote
from auctions.midprice import receipts
from auctions.midprice.models import Holding, MidAuction, Participant, Submission
from dmpsite.accounts.models import User
from dmpsite.audit import log
from funds.core import access as funds
from funds.core.access import AUDITOR, BIDDER, MANAGER, RISK, TRADER, ServiceSight
from funds.core.models import Membership

State = MidAuction.State


def auctions(user: User) -> QuerySet[MidAuction]:
    taking_part = Participant.objects.filter(membership__firm=user.firm_id or 0, membership__status="active")
    as_member = Q(service__in=funds.services_as(user, BIDDER, TRADER, RISK), pk__in=taking_part.values("auction"))
    as_staff = Q(service__in=funds.services_as(user, MANAGER, AUDITOR))
    return MidAuction.objects.filter(as_member | as_staff).select_related("service")


def auctions_of(sight: ServiceSight) -> QuerySet[MidAuction]:
    if not sight.roles:
        raise Http404
    return auctions(sight.user).filter(service=sight.service)


@dataclass(frozen=True)
class AuctionSight:
    sight: ServiceSight
    auction: MidAuction

    @cached_property
    def participant(self) -> Participant | None:
        if not self.sight.roles & {BIDDER, TRADER, RISK}:
            return None
        own = self.auction.participants.filter(membership__firm=self.sight.user.firm_id, membership__status="active")
        return own.select_related("membership").first()

    @property
    def may_bid(self) -> bool:
        return bool(self.sight.roles & {BIDDER, TRADER}) and self.participant is not None

    def require_staff(self) -> None:
        if not self.sight.is_staff:
            raise Http404

    def sees_prices(self, stage: str) -> bool:
        return self.sight.is_staff and bool(self.auction.mid if stage == State.QUOTING else self.auction.closed_at)


def auction_sight(user: User, pk: int) -> AuctionSight:
    found = get_object_or_404(auctions(user), pk=pk)
    return AuctionSight(funds.standing(user, found.service), found)


def note_look(sight: ServiceSight, what: str) -> None:
    log.record(sight.user, "looked", f"Looked at {what}", sight.service, secrecy=log.STAFF)


def own_submissions(view: AuctionSight) -> QuerySet[Submission]:
    if view.participant is None:
        return Submission.objects.none()
    return view.participant.submissions.select_related("submitter").order_by("-pk")


def own_submission(view: AuctionSight, client_id: UUID) -> Submission:
    return get_object_or_404(own_submissions(view), client_id=client_id)


def standing(auction: MidAuction, stage: str) -> QuerySet[Submission]:
    """Unmasked, in the order of receipt. While the stage can still count, a firm that defaults drops out."""
    found = Submission.objects.filter(participant__auction=auction, stage=stage, replacement=None, withdrawn=False)
    if auction.state == stage or (stage, auction.state) == (State.BIDDING, State.CLOSED):
        found = found.filter(participant__membership__status=Membership.Status.ACTIVE)
    return found.select_related("participant__membership__firm").order_by("received_at", "pk")


class Attendance(NamedTuple):
    participant: Participant
    quoted: bool
    bid: bool


def attendance(view: AuctionSight) -> list[Attendance]:
    view.require_staff()
    note_look(view.sight, f"who has taken part in {view.auction}")
    quoted, bid = (set(standing(view.auction, s).values_list("participant", flat=True)) for s in MidAuction.STAGES)
    rows = view.auction.participants.select_related("membership__firm").order_by("membership__firm__name")
    return [Attendance(row, row.pk in quoted, row.pk in bid) for row in rows]


def prices(view: AuctionSight, stage: str) -> list[tuple[Participant, list[Quote]]]:
    if not view.sees_prices(stage):
        raise Http404
    note_look(view.sight, f"the {'quotes' if stage == State.QUOTING else 'bids'} and names of {view.auction}")
    return [(row.participant, receipts.quotes_of(row)) for row in standing(view.auction, stage)]


class CrossedTrade(NamedTuple):
    member: str
    side: str
    price: Fraction
    counterparty: str  # for staff only: a member faces the clearing house


def crossed_trades(view: AuctionSight) -> list[CrossedTrade]:
    auction, staff = view.auction, view.sight.is_staff
    return [
        CrossedTrade(member, side, Fraction(auction.crossing_price), other if staff else "")
        for buyer, seller in auction.crossed
        for member, side, other in ((buyer, "buys", seller), (seller, "sells", buyer))
        if staff or (view.participant and view.participant.membership.code == member)
    ]


def winners(view: AuctionSight) -> QuerySet[Participant]:
    found = view.auction.participants.filter(share__gt=0).select_related("membership__firm").order_by("-share", "pk")
    return found if view.sight.is_staff else found.filter(membership__firm=view.sight.user.firm_id)


def holdings(view: AuctionSight) -> QuerySet[Holding]:
    found = view.auction.holdings.select_related("membership__firm")
    return found if view.sight.is_staff else found.filter(membership__firm=view.sight.user.firm_id)
