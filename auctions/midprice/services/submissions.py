"""Taking quotes and bids. As with a round's bids, each is judged by when it arrived."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from uuid import UUID

from django.db import transaction

from auctions.core.services import common
from auctions.core.services.revisions import AfterDeadline, NotStored, Sending, storing_transaction
from auctions.engine import midprice as engine
from auctions.engine.formats import FORMATS, Quote
from auctions.midprice.access import MidAuctionAccess
from auctions.midprice.models import MidAuction, Participant, Submission
from auctions.midprice.points import BID, OFFER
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
        elif [quote.lot for quote in quotes] == [BID, OFFER]:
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
    draft = Submission(stage=stage, client_id=client_id, submitter=user)
    sending = _Sending(draft, quotes, after_revision, MidAuction.NOUNS[stage])
    with storing_transaction(sending.note_unstored):
        locks.lock(auction, shared=True)
        draft.participant = authorise(MidAuctionAccess(access_to_service(user, auction.service), auction))
        locks.take(draft.participant, shared=False)
        draft.participant.refresh_from_db(fields=["correct_until", "corrected"])
        return sending.store(auction.sealing_key, stages.cutoff(auction))


class _Sending(Sending[Submission]):
    SAME_IN_A_REPEAT = ("stage",)

    @property
    def auction(self) -> MidAuction:
        return self.draft.participant.auction

    def find_repeat_or_latest(self) -> Submission | None:
        own = self.draft.participant.submissions
        repeat = own.filter(client_id=self.draft.client_id).first()
        return repeat or own.filter(stage=self.draft.stage).order_by("revision").last()

    def admit(self, latest: Submission | None) -> None:
        auction, stage = self.auction, self.draft.stage
        at = self.draft.received_at = arrival.stamp(auction.deadline if auction.state == stage else None)
        if open_stage(self.draft.participant, at) == stage:
            return
        not_open = Refused("This stage of the auction is not open. Nothing was stored.", code="not_open")
        if auction.state == State.CANCELLED or (stage, auction.state) == (State.BIDDING, State.QUOTING):
            raise not_open
        if self._is_in_time(at):
            lost = f"This arrived in time, but the {stage} closed before it could be stored."
            raise NotStored(f"{lost} The clearing house has been told.")
        if auction.state == State.FAILED:
            raise not_open
        if auction.state == stage and arrival.may_repeat_a_lost_one(stages.cutoff(auction)):
            record = partial(self._record, "resent", f"{self.noun.capitalize()} that may repeat a lost one refused")
            then = "The stage is about to be extended. Send this again then."
            raise AfterDeadline(f"{barrier.FAILURE} {then}", record, code="not_stored")
        late = f"Too late: the {stage} has ended. Nothing was stored, and what was sent earlier stands."
        raise AfterDeadline(late, partial(self._record, "late", f"Late {stage} refused"))

    def _is_in_time(self, at: datetime) -> bool:
        auction, stage = self.auction, self.draft.stage
        deadline = auction.quoting_ended_at if stage == State.QUOTING and auction.state != stage else auction.deadline
        return bool(deadline and at < deadline) or open_stage(self.draft.participant, at) == stage

    @transaction.atomic
    def note_unstored(self) -> None:
        if self.draft.participant_id and self._is_in_time(arrival.stamp()):
            self._record("not_stored", f"{self.noun.capitalize()} in time could not be stored")
            body = f"What {self.draft.participant.membership} sent arrived in time, and could not be stored."
            told = [self.draft.submitter, *stages.managers(self.auction)]
            stages.notify_about_auction(told, self.auction, "Not stored", body)

    def check(self) -> None:
        if self.quotes is not None:
            check(self.draft.stage, self.quotes)
        elif self.auction.state == State.CLOSED:
            raise Refused("After the close a bid can be corrected, but not withdrawn.")

    def announce(self, replaced: Submission | None) -> None:
        draft, auction = self.draft, self.auction
        verb = "withdrawn" if draft.withdrawn else "corrected" if auction.state == State.CLOSED else "placed"
        if verb == "corrected":
            draft.participant.corrected = True
            draft.participant.save(update_fields=["corrected"])
            stages.notify_managers(auction, "Bid corrected", "A member has answered a challenge.")
        self._record(verb, f"{self.noun.capitalize()} {verb}", submission=draft.pk)

    def _record(self, verb: str, what: str, **detail: object) -> None:
        code = self.draft.participant.membership.code
        summary = f"{what} for {code} in {self.auction}"
        stages.record(self.draft.submitter, self.auction, verb, summary, member=code, **detail)
