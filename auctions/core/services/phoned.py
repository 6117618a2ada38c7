"""Bids that are phoned in. One manager takes a bid down, and another confirms it before the deadline.

The second manager is never shown the prices. They enter what they hear on the recording or a call back, and the two
entries must agree.
"""

import json
from collections.abc import Sequence
from uuid import UUID

from django.db import transaction

from auctions.core.domain import ranking
from auctions.core.models import Bid, PhonedBid, Round
from auctions.core.services import attendance, bids, common, timing
from auctions.engine.formats import Quote
from dmpsite import keys
from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused

MOST_MISMATCHES = 3  # or a manager could find the price by guessing
_PADDING = 64  # for each quote, so that the length does not tell how many digits a price has


def _context(call: PhonedBid) -> str:
    return f"phoned:{call.invitation_id}:{call.client_id}"


def _quotes(call: PhonedBid) -> list[Quote]:
    return [Quote(*quote) for quote in json.loads(keys.unseal(call.sealed, _context(call)))]


def _record(user: User, call: PhonedBid, verb: str) -> None:
    common.record_for_bidder(user, call.invitation, f"phoned.{verb}", f"Phoned bid {verb}")


def enter(
    user: User,
    round: Round,
    client_id: UUID,
    member: str,
    caller: str,
    quotes: Sequence[Quote],
    portfolio_version: int | None = None,
) -> PhonedBid:
    common.require_manager_with_names(user, round.default)
    invitation = attendance.invitation_of(round, member)
    with timing.bid_storing_transaction(user, [invitation]):
        bids.lock_round_for_bid(round)
        locks.take(invitation, shared=False)
        if repeat := PhonedBid.objects.filter(client_id=client_id).first():
            if (repeat.invitation, repeat.entered_by) != (invitation, user) or _quotes(repeat) != list(quotes):
                raise Refused("This id has been used for a different bid. Send a new id.", code="id_reused")
            return repeat
        now = timing.require_time(user, invitation)
        if member in ranking.defaulted_member_codes(round.default):
            raise Invalid("This member has defaulted.", field="member")
        bids.require_version(round, portfolio_version)
        bids.check_quotes(round, quotes)
        invitation.calls.filter(state=PhonedBid.State.WAITING).update(state=PhonedBid.State.DISCARDED)
        call = PhonedBid(
            invitation=invitation,
            client_id=client_id,
            caller=caller,
            entered_by=user,
            entered_at=now,
            portfolio_version=round.portfolio_version,
            after_revision=invitation.bids.count(),
        )
        width = sum(_PADDING + len(json.dumps(quote.lot)) for quote in quotes)
        call.sealed = keys.seal(json.dumps(quotes).ljust(width).encode(), _context(call), round.sealing_key)
        call.save()
        _record(user, call, "entered")
        body = f"It counts only if a second manager confirms it by {common.local_time(round, round.deadline)}."
        common.notify_about_round(
            common.managers_with_names(round).exclude(pk=user.pk), round, "Phoned bid to confirm", body
        )
        return call


def _lock_waiting(user: User, call: PhonedBid) -> None:
    bids.lock_round_for_bid(call.invitation.round)
    common.require_manager_with_names(user, call.invitation.round.default)
    locks.take(call.invitation, shared=False)
    call.refresh_from_db(fields=["state", "mismatches"])
    if call.state != PhonedBid.State.WAITING:
        raise Refused(f"This phoned bid has already been {call.state}.")


def confirm(user: User, call: PhonedBid, quotes: Sequence[Quote]) -> Bid:
    invitation, round = call.invitation, call.invitation.round
    with timing.bid_storing_transaction(user, [invitation]):
        _lock_waiting(user, call)
        if user == call.entered_by:
            raise NotAllowed("You entered this bid, so a second manager must confirm it.")
        timing.require_time(user, invitation)
        if invitation.bids.count() != call.after_revision:
            raise Refused("The member's bid has changed since this call. Discard this one.", code="stale")
        if sorted(quotes) == sorted(heard := _quotes(call)):
            draft = Bid(invitation=invitation, client_id=call.client_id, submitter=call.entered_by, confirmer=user)
            draft.affiliates = bids.standing_affiliates(invitation)
            bid = bids.store(draft, heard, call.after_revision, call.portfolio_version)
            call.state = PhonedBid.State.CONFIRMED
            call.save(update_fields=["state"])
            told = common.own_users(round, [invitation.membership_id])
            common.notify_about_round(
                told, round, "Phoned bid stored", "Check its receipt, and amend it at once if it is wrong."
            )
            return bid
        call.mismatches += 1
        if call.mismatches >= MOST_MISMATCHES:
            call.state = PhonedBid.State.DISCARDED
        call.save(update_fields=["mismatches", "state"])
        _record(user, call, "mismatched")
    # Raised after the commit, so that the attempt counts.
    left = MOST_MISMATCHES - call.mismatches
    then = f"Tries left: {left}." if left else "The entry has been discarded. Take the bid down again."
    raise Refused(f"This is not what the first manager entered. {then}", code="mismatch")


@transaction.atomic
def discard(user: User, call: PhonedBid) -> None:
    _lock_waiting(user, call)
    call.state = PhonedBid.State.DISCARDED
    call.save(update_fields=["state"])
    _record(user, call, "discarded")
