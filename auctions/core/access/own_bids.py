"""What a firm may know of its own bids in a round."""

from datetime import datetime
from uuid import UUID

from django.db.models import QuerySet
from django.http import Http404

from auctions.core.access import RoundAccess, standing_bids
from auctions.core.domain import ranking as rankings
from auctions.core.models import Bid, Invitation, RankedBid, Round


def own_bids(round_access: RoundAccess) -> QuerySet[Bid]:
    """Return the revisions of the firm's bid, newest first. An agent sees only those that it sent."""
    if round_access.invitation is None:
        return Bid.objects.none()
    found = round_access.invitation.bids.select_related("submitter", "agent").order_by("-revision")
    return found.filter(agent=round_access.reader.user.firm_id) if round_access.as_agent else found


def own_bid(round_access: RoundAccess, client_id: UUID) -> Bid:
    invitations = {row.pk: row for row in round_access.principals if round_access.member in ("", row.membership.code)}
    firm_id = round_access.reader.user.firm_id
    found = Bid.objects.filter(invitation__in=invitations, client_id=client_id)
    for bid in found.select_related("submitter", "replacement").order_by("pk"):
        bid.invitation = invitations[bid.invitation_id]
        if firm_id in (bid.invitation.membership.firm_id, bid.agent_id):
            return bid
    raise Http404


def latest_revision(round_access: RoundAccess) -> int:
    return round_access.invitation.bids.count() if round_access.invitation else 0


def is_overridden(round_access: RoundAccess) -> bool:
    """Return whether the reader is an agent whose member has a standing bid of its own."""
    return (
        round_access.as_agent and Bid.objects.standing().filter(invitation=round_access.invitation, agent=None).exists()
    )


def is_in_doubt(round_access: RoundAccess) -> bool:
    """Return whether a failed web server may have lost this firm's bid. Nobody knows whose it held, so all are told."""
    return round_access.invitation is not None and round_access.round.hold == Round.Hold.FAILURE


def own_unstored_at(round_access: RoundAccess) -> datetime | None:
    """Return when the firm's unstored bid arrived, or None. An agent is not told, since it may be the member's own."""
    if round_access.invitation is None or round_access.invitation.unstored_at is None or round_access.as_agent:
        return None
    own = Invitation.objects.with_unstored_bid().filter(pk=round_access.invitation.pk)
    return own.values_list("unstored_at", flat=True).first()


def own_ranked_bid(round_access: RoundAccess) -> RankedBid | None:
    return round_access.round.ranking.filter(bid__in=own_bids(round_access)).first()


def representing_affiliate_name(round_access: RoundAccess) -> str:
    """Return the name of the affiliate whose bid counts as this firm's, or an empty string."""
    if round_access.invitation is None or not (group := round_access.affiliates):
        return ""
    sent = standing_bids(round_access.round).filter(
        invitation__membership__in=[*group, round_access.invitation.membership]
    )
    bid = rankings.bids_by_represented_affiliate(sent).get(round_access.invitation.membership.code)
    return bid.invitation.membership.firm.name if bid else ""


def round_changes_for_reader(round_access: RoundAccess) -> tuple[int, int, str]:
    """Return the count of messages, the firm's latest revision, and the affiliate whose bid counts as its own."""
    messages = round_access.round.broadcasts.count()
    return messages, latest_revision(round_access), representing_affiliate_name(round_access)
