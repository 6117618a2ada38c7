"""Judging whether a bid came in time, and handling one that did but could not be stored. That one is never late."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from functools import partial

from django.db import transaction
from django.db.models import Q

from auctions.core.models import Invitation, Round
from auctions.core.services import common
from auctions.core.services.revisions import AfterDeadline, NotStored, storing_transaction
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Refused
from dmpsite.web.front import arrival, barrier

_TOLD = "The clearing house has been told, and may reopen the round if nobody has seen a price."
_SENT = "A bid or withdrawal"
_HELD = "Prices stay sealed", "Nobody can see a price until two managers reopen the round, or go on without that bid."
_HELD_WITH_NO_BID = (
    "A bid may be lost",
    "No other bid stands. Two managers can reopen the round, or you can run another.",
)
IN_DOUBT = (
    "A web server failed just before the deadline. If your firm sent a bid and has no receipt for it, tell the "
    "clearing house at once. Nobody has seen a price, so the round can be reopened."
)


def cutoff(round: Round) -> barrier.Cutoff:
    """Return the round's cutoff. It covers batches and files, which name only the default, so may bid in any round."""
    subjects = f"rounds/{round.pk}", f"defaults/{round.portfolio.default_id}"
    return barrier.Cutoff(round.deadline, subjects, round.reopened_at or round.opens_at)


def require_time(user: User, invitation: Invitation) -> datetime:
    """Return when the bid arrived, or refuse unless the round took bids then and still can. Lock the round first."""
    round = invitation.round
    at = arrival.stamp(round.deadline if round.is_sealed else None)
    if round.takes_bids_at(at):
        return at
    if round.state == Round.State.CANCELLED:
        raise Refused("This round has been cancelled. Nothing was stored.", code="not_open")
    if round.is_sealed and at < round.opens_at:
        opening = common.local_time(round, round.opens_at)
        raise Refused(f"Too early: bidding starts at {opening}. Nothing was stored.", code="not_open")
    if at < round.deadline:
        raise NotStored(f"This arrived in time, but the round closed before it could be stored. {_TOLD}")
    ended = f"ended at {common.local_time(round, round.deadline)}"
    if _may_have_lost_a_bid(invitation):
        lost = "A bid that your firm sent before then may have been lost through a fault of ours."
        summary = "Bid that may repeat a lost one refused after the deadline"
        record = partial(common.record_for_bidder, user, invitation, "bid.resent", summary)
        raise AfterDeadline(f"Bidding {ended}, so this was not stored. {lost} {_TOLD}", record, code="not_stored")
    record = partial(common.record_for_bidder, user, invitation, "bid.late", "Late bid refused")
    raise AfterDeadline(f"Too late: bidding {ended}. Nothing was stored, and any earlier bid stands.", record)


def _may_have_lost_a_bid(invitation: Invitation) -> bool:
    round = invitation.round
    return (
        arrival.may_repeat_a_lost_one(cutoff(round))
        or round.hold == Round.Hold.FAILURE
        or round.invitations.holding_prices().filter(pk=invitation.pk).exists()
    )


def bid_storing_transaction(user: User, invitations: Sequence[Invitation]) -> AbstractContextManager[None]:
    """Open the transaction in which these firms' bids are stored, and afterwards record anything that undid it."""
    return storing_transaction(*(partial(_note_unstored, user, invitation) for invitation in invitations))


@transaction.atomic
def _note_unstored(user: User, invitation: Invitation) -> None:
    round, at = locks.lock(invitation.round, shared=True), arrival.stamp()
    unmarked = round.invitations.filter(Q(unstored_at=None) | Q(unstored_at__lt=at), pk=invitation.pk)
    if not (round.opens_at <= at < round.deadline and unmarked.update(unstored_at=at)):
        return
    common.record_for_bidder(
        user, invitation, "bid.not_stored", "Bid in time could not be stored", arrived_at=at.isoformat()
    )
    arrived = f"arrived at {common.local_time(round, at)}, in time, and could not be stored."
    then = "Any earlier bid stands. " + ("Send it again, or phone it in." if round.is_sealed else _TOLD)
    told = {user, *common.own_users(round, [invitation.membership_id])}
    common.notify_about_round(
        told - set(common.managers(round)), round, "Bid not stored", f"{_SENT} for your firm {arrived} {then}"
    )
    common.notify_about_round(
        common.managers_with_names(round), round, "Bid not stored", f"{_SENT} {arrived} The round says whose."
    )
    if not round.is_sealed:
        hold_prices(round, Round.Hold.UNSTORED)
        common.lapse_proposals(round, "Another bid could not be stored.", "going_on")


def hold_prices(round: Round, why: Round.Hold) -> None:
    """Keep a closed round's prices sealed, unless someone has seen one. Like `ranking.mark_seen`, it is one write."""
    if Round.objects.filter(pk=round.pk, state__in=Round.RANKED, hold="", prices_seen_at=None).update(hold=why):
        round.hold = why
        log.record(None, "round.held", f"Kept the prices of {round} sealed. {why.label}", round.default, round=round.pk)
        subject, then = _HELD if round.state == Round.State.CLOSED else _HELD_WITH_NO_BID
        common.notify_about_round(common.managers(round), round, subject, f"{why.label} {then}")
        if why == Round.Hold.FAILURE:
            common.notify_about_round(common.invited_users(round), round, "Check your receipt", IN_DOUBT)
