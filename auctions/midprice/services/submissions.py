"""Taking quotes and bids. As with a round's bids, each is judged by when it arrived."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from django.db import transaction

from auctions.core.services import common
from auctions.engine import midprice as engine
from auctions.engine.formats import FORMATS, Quote
from auctions.midprice import receipts
from auctions.midprice.access import MidAuctionAccess
from auctions.midprice.models import MidAuction, Participant, Submission
from auctions.midprice.services import stages
from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.web.front import arrival, barrier
from funds.core.access import access_to_service

State = MidAuction.State


def authorise(auction_access: MidAuctionAccess) -> Participant:
    if not (auction_access.may_bid and auction_access.participant):
        raise NotAllowed("Only a bidder of a member that takes part in this auction may do this.")
    return auction_access.participant


def open_stage(participant: Participant, now: datetime) -> str:
    """Return the stage that the firm may send prices for now: `quoting`, `bidding` or an empty string."""
    auction = participant.auction
    if auction.is_open_at(now):
        return auction.state
    return State.BIDDING if auction.state == State.CLOSED and participant.may_correct_at(now) else ""


def check(stage: str, quotes: Sequence[Quote]) -> None:
    with common.refusing_format_errors():
        if stage == State.BIDDING:
            FORMATS["shares"].check_bid(quotes, {})
        elif [quote.lot for quote in quotes] == [receipts.BID, receipts.OFFER]:
            engine.check_quote(quotes[0].price, quotes[1].price)
        else:
            raise Invalid("Give one bid and one offer.")


def submit(
    user: User,
    auction: MidAuction,
    stage: str,
    client_id: UUID,
    quotes: Sequence[Quote] | None,
    after_revision: int | None = None,
) -> Submission:
    """Store a quote or a bid or, with no prices, a withdrawal. The same id again gives the same submission."""
    with transaction.atomic():
        locks.lock(auction, shared=True)
        participant = authorise(MidAuctionAccess(access_to_service(user, auction.service), auction))
        locks.take(participant, shared=False)
        participant.refresh_from_db(fields=["correct_until", "corrected"])
        if repeat := participant.submissions.filter(client_id=client_id).first():
            if (repeat.stage, repeat.withdrawn, receipts.quotes_of(repeat)) != (
                stage,
                quotes is None,
                [*(quotes or ())],
            ):
                raise Refused("Your firm has already used this id for something else. Send a new id.", code="id_reused")
            return repeat
        at = arrival.stamp(auction.deadline if auction.state == stage else None)
        if open_stage(participant, at) == stage:
            draft = Submission(
                participant=participant, stage=stage, client_id=client_id, submitter=user, received_at=at
            )
            return _store(draft, quotes, after_revision)
        if auction.state == State.CANCELLED or (stage, auction.state) == (State.BIDDING, State.QUOTING):
            raise _not_open()
        refusal = _after_the_stage(user, participant, stage, at)
    raise refusal  # after the commit, so that its audit entry is kept


def _not_open() -> Refused:
    return Refused("This stage of the auction is not open. Nothing was stored.", code="not_open")


def _after_the_stage(user: User, participant: Participant, stage: str, at: datetime) -> Refused:
    auction, code = participant.auction, participant.membership.code
    deadline = auction.quoting_ended_at if stage == State.QUOTING and auction.state != stage else auction.deadline
    if deadline and at < deadline:
        summary = f"The {stage} of {code} in {auction} came in time, and could not be stored"
        stages.record(user, auction, "not_stored", summary, member=code)
        body = f"What {participant.membership} sent arrived in time, but the {stage} closed before it could be stored."
        stages.notify_about_auction([user, *stages.managers(auction)], auction, "Not stored", body)
        return Refused(f"{body} The clearing house has been told.", code="not_stored")
    if auction.state == State.FAILED:
        return _not_open()
    if auction.state == stage and arrival.may_repeat_a_lost_one(stages.cutoff(auction)):
        return Refused(f"{barrier.FAILURE} The stage is about to be extended. Send this again then.", code="not_stored")
    stages.record(user, auction, "late", f"Late {stage} refused for {code} in {auction}", member=code)
    return Refused(
        f"Too late: the {stage} has ended. Nothing was stored, and what was sent earlier stands.", code="late"
    )


def _store(draft: Submission, quotes: Sequence[Quote] | None, after_revision: int | None) -> Submission:
    participant, auction = draft.participant, draft.participant.auction
    latest = participant.submissions.filter(stage=draft.stage).order_by("revision").last()
    if latest:
        draft.received_at = arrival.next_revision_time(latest.received_at, draft.received_at)
    if after_revision not in (None, revision := latest.revision if latest else 0):
        arrival.wait_for_those_before(stages.cutoff(auction))
        raise Refused("Your firm's prices have changed since you saw them. Look, then send yours again.", code="stale")
    if quotes is not None:
        check(draft.stage, quotes)
    elif latest is None or latest.withdrawn:
        arrival.wait_for_those_before(stages.cutoff(auction))
        raise Refused("Your firm has nothing to withdraw.")
    elif auction.state == State.CLOSED:
        raise Refused("After the close a bid can be corrected, but not withdrawn.")
    draft.revision, draft.replaces, draft.withdrawn = revision + 1, latest, quotes is None
    receipts.seal(draft, quotes or ())
    draft.save()
    verb = "withdrawn" if draft.withdrawn else "corrected" if auction.state == State.CLOSED else "placed"
    if verb == "corrected":
        participant.corrected = True
        participant.save(update_fields=["corrected"])
        stages.notify_about_auction(
            stages.managers(auction), auction, "Bid corrected", "A member has answered a challenge."
        )
    code, what = participant.membership.code, "Quote" if draft.stage == State.QUOTING else "Bid"
    stages.record(
        draft.submitter, auction, verb, f"{what} {verb} for {code} in {auction}", member=code, submission=draft.pk
    )
    return draft
