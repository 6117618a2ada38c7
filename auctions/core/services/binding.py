"""Confirming lapsed bids. A bid binds until the time that its round set, and a later award needs its confirmation."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q

from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.models import Round
from auctions.core.services import bids, common
from dmpsite.accounts.models import User
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from funds.core.access import access_to_default

CONFIRMS_FOR = timedelta(hours=1)


@transaction.atomic
def request_confirmation(user: User, round: Round) -> None:
    """Ask all bidders whose bids have lapsed to confirm, so that being asked tells none of them where it stands."""
    common.lock_round(user, round, Round.State.CLOSED)
    if (now := clock.now()) <= round.binds_until:
        raise Refused(f"The bids still bind, until {common.local_time(round, round.binds_until)}.")
    lapsed = round.ranking.filter(Q(confirmed_until=None) | Q(confirmed_until__lt=now))
    told = common.users_of(round, round.invitations.filter(bids__ranked__in=lapsed))
    body = "The time for which bids bind has passed. A bid can now win only if its firm confirms that it still stands."
    common.notify_about_round(told, round, "Please confirm your bid", body)
    common.record_for_round(user, round, "round.confirmation_asked", f"Asked the bidders in {round} to confirm")


@transaction.atomic
def confirm(user: User, round: Round, member: str = "") -> datetime:
    """Confirm that the firm's bid still stands, and return the time until which it now binds."""
    locks.lock(round.default.service)
    round.refresh_from_db()
    round_access = RoundAccess(access_to_default(user, round.default), round, member)
    code = bids.authorise(round_access).membership.code
    common.require_state(round, Round.State.CLOSED)
    if (ranked := own_bid_access.own_ranked_bid(round_access)) is None:
        raise Refused("You have no bid in this round to confirm.")
    ranked.confirmed_until = until = max(clock.now() + CONFIRMS_FOR, round.binds_until)
    ranked.save(update_fields=["confirmed_until"])
    summary = f"Bid confirmed for {code} in {round}, until {common.local_time(round, until)}"
    common.record_for_round(user, round, "bid.confirmed", summary, member=code, bid=ranked.bid_id)
    common.notify_about_round(
        common.managers(round), round, "Bid confirmed", "A bidder has confirmed that its bid still stands."
    )
    return until
