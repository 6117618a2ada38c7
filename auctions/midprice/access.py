"""Access rules for mid-price auctions.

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

from auctions.core.domain import receipts
from auctions.engine.formats import Quote
from auctions.midprice.models import Holding, MidAuction, Participant, Submission
from dmpsite.accounts.models import User
from dmpsite.audit import log
from funds.core import access as funds
from funds.core.access import AUDITOR, BIDDER, MANAGER, RISK, TRADER, ServiceAccess
from funds.core.models import Membership

State = MidAuction.State


def auctions(user: User) -> QuerySet[MidAuction]:
    taking_part = Participant.objects.filter(membership__firm=user.firm_id or 0, membership__status="active")
    as_member = Q(service__in=funds.services_as(user, BIDDER, TRADER, RISK), pk__in=taking_part.values("auction"))
    as_staff = Q(service__in=funds.services_as(user, MANAGER, AUDITOR))
    return MidAuction.objects.filter(as_member | as_staff).select_related("service")


def auctions_of(reader: ServiceAccess) -> QuerySet[MidAuction]:
    if not reader.roles:
        raise Http404
    return auctions(reader.user).filter(service=reader.service)


@dataclass(frozen=True)
class MidAuctionAccess:
    reader: ServiceAccess
    auction: MidAuction

    @cached_property
    def participant(self) -> Participant | None:
        if not self.reader.roles & {BIDDER, TRADER, RISK}:
            return None
        own = self.auction.participants.filter(membership__firm=self.reader.user.firm_id, membership__status="active")
        return own.select_related("membership").first()

    @property
    def may_bid(self) -> bool:
        return bool(self.reader.roles & {BIDDER, TRADER}) and self.participant is not None

    def require_staff(self) -> None:
        if not self.reader.is_staff:
            raise Http404

    def sees_prices(self, stage: str) -> bool:
        return self.reader.is_staff and bool(self.auction.mid if stage == State.QUOTING else self.auction.closed_at)


def auction_access_or_404(user: User, pk: int) -> MidAuctionAccess:
    found = get_object_or_404(auctions(user), pk=pk)
    return MidAuctionAccess(funds.access_to_service(user, found.service), found)


def note_look(reader: ServiceAccess, what: str) -> None:
    log.record(reader.user, "looked", f"Looked at {what}", reader.service, secrecy=log.STAFF)


def own_submissions(auction_access: MidAuctionAccess) -> QuerySet[Submission]:
    if auction_access.participant is None:
        return Submission.objects.none()
    return auction_access.participant.submissions.select_related("submitter").order_by("-pk")


def own_submission(auction_access: MidAuctionAccess, client_id: UUID) -> Submission:
    return get_object_or_404(own_submissions(auction_access), client_id=client_id)


def standing_submissions(auction: MidAuction, stage: str) -> QuerySet[Submission]:
    """Return a stage's standing submissions, unmasked, as received. While it can still count, a defaulter drops out."""
    found = Submission.objects.filter(participant__auction=auction, stage=stage, replacement=None, withdrawn=False)
    if auction.state == stage or (stage, auction.state) == (State.BIDDING, State.CLOSED):
        found = found.filter(participant__membership__status=Membership.Status.ACTIVE)
    return found.select_related("participant__membership__firm").order_by("received_at", "pk")


class Attendance(NamedTuple):
    participant: Participant
    quoted: bool
    bid: bool


def attendance(auction_access: MidAuctionAccess) -> list[Attendance]:
    auction_access.require_staff()
    note_look(auction_access.reader, f"who has taken part in {auction_access.auction}")
    quoted, bid = (
        set(standing_submissions(auction_access.auction, s).values_list("participant", flat=True))
        for s in MidAuction.STAGES
    )
    rows = auction_access.auction.participants.select_related("membership__firm").order_by("membership__firm__name")
    return [Attendance(row, row.pk in quoted, row.pk in bid) for row in rows]


def prices(auction_access: MidAuctionAccess, stage: str) -> list[tuple[Participant, list[Quote]]]:
    if not auction_access.sees_prices(stage):
        raise Http404
    note_look(auction_access.reader, f"the {MidAuction.NOUNS[stage]}s and names of {auction_access.auction}")
    return [(row.participant, receipts.quotes_of(row)) for row in standing_submissions(auction_access.auction, stage)]


class CrossedTrade(NamedTuple):
    member: str
    side: str
    price: Fraction
    counterparty: str  # for staff only: a member faces the clearing house


def crossed_trades(auction_access: MidAuctionAccess) -> list[CrossedTrade]:
    auction, staff = auction_access.auction, auction_access.reader.is_staff
    return [
        CrossedTrade(member, side, Fraction(auction.crossing_price), other if staff else "")
        for buyer, seller in auction.crossed
        for member, side, other in ((buyer, "buys", seller), (seller, "sells", buyer))
        if staff or (auction_access.participant and auction_access.participant.membership.code == member)
    ]


def winners(auction_access: MidAuctionAccess) -> QuerySet[Participant]:
    reader, won = auction_access.reader, auction_access.auction.participants.filter(share__gt=0)
    found = won.select_related("membership__firm").order_by("-share", "pk")
    return found if reader.is_staff else found.filter(membership__firm=reader.user.firm_id)


def holdings(auction_access: MidAuctionAccess) -> QuerySet[Holding]:
    reader, found = auction_access.reader, auction_access.auction.holdings.select_related("membership__firm")
    return found if reader.is_staff else found.filter(membership__firm=reader.user.firm_id)
