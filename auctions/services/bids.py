"""Taking bids. The deadline is checked here, as a bid is stored, so it holds with every worker stopped."""

from collections.abc import Sequence
from uuid import UUID

from django.db import transaction

from auctions import receipts
from auctions.access import RoundSight
from auctions.engine.formats import Quote
from auctions.models import Bid, Invitation, Round
from auctions.services import common, rounds
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.fields import LARGEST_AMOUNT
from funds.access import sight_of


def authorise(view: RoundSight) -> Invitation:
    if view.may_bid and view.invitation:
        return view.invitation
    if view.sight.seated and view.sight.user.firm_id and not view.round.default.dmg_may_bid:
        raise NotAllowed("In this default nobody with a seat on the DMG may bid. A colleague can.")
    raise NotAllowed("Only a bidder of a member that is invited to this round may bid.")


@transaction.atomic
def submit(
    user: User, round: Round, client_id: UUID, quotes: Sequence[Quote] | None, *, after_revision: int | None = None
) -> Bid:
    """Store a bid, an amendment or, with no quotes, a withdrawal. The same id again gives the same bid.

    `after_revision` is the firm's latest revision as the sender knew it. If a colleague has bid since, it is refused.
    """
    # Shared, so that bids do not wait for each other. Closing takes it alone, and so waits for every bid under way.
    locks.take(round, shared=True)
    round.refresh_from_db(fields=["state", "deadline", "portfolio_version", "terms"])
    invitation = authorise(RoundSight(sight_of(user, round.default), round))
    locks.take(invitation, shared=False)
    if (repeat := invitation.bids.filter(client_id=client_id).first()) is not None:
        if repeat.withdrawn != (quotes is None) or receipts.quotes_in(receipts.unseal(repeat)) != list(quotes or ()):
            raise Refused("Your firm has already used this id for a different bid. Send a new id.", code="id_reused")
        return repeat
    now = clock.now()
    if round.state == Round.State.CANCELLED:
        raise Refused("This round has been cancelled. Nothing was stored.", code="not_open")
    if not round.is_open or now >= round.deadline:
        deadline = rounds.local_time(round, round.deadline)
        raise Refused(
            f"Too late: bidding ended at {deadline}. Nothing was stored, and any earlier bid stands.", code="late"
        )
    latest = invitation.bids.order_by("-revision").first()
    _check(round, quotes, latest, after_revision)
    bid = Bid(
        invitation=invitation,
        client_id=client_id,
        revision=latest.revision + 1 if latest else 1,
        replaces=latest,
        submitter=user,
        portfolio_version=round.portfolio_version,
        withdrawn=quotes is None,
        received_at=now,
    )
    receipts.seal(bid, quotes or ())
    bid.save()
    verb = "withdrawn" if bid.withdrawn else "amended" if latest and not latest.withdrawn else "placed"
    summary = f"Bid {verb} for {invitation.membership.code} in {round}"
    log.record(user, f"bid.{verb}", summary, round.default, round=round.pk, bid=bid.pk, revision=bid.revision)
    return bid


def _check(round: Round, quotes: Sequence[Quote] | None, latest: Bid | None, after_revision: int | None) -> None:
    if after_revision is not None and after_revision != (latest.revision if latest else 0):
        raise Refused("Your firm's bid has changed since you saw it. Look at it, then send yours again.", code="stale")
    if quotes is None:
        if latest is None or latest.withdrawn:
            raise Refused("Your firm has no bid to withdraw.")
        return
    if any(abs(quote.price) > LARGEST_AMOUNT for quote in quotes):
        raise Invalid(f"The largest price is {round.portfolio.money(LARGEST_AMOUNT)}.")
    with common.refusing_format_errors():
        round.auction_format.check_bid(quotes, round.terms)
