"""Taking bids. Each is judged here, by when it arrived, so the deadline holds with every worker stopped."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.models import Bid, Invitation, Round
from auctions.core.services import common, timing
from auctions.core.services.revisions import Sending
from auctions.engine.formats import Quote
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.core.access import access_to_default


def authorise(round_access: RoundAccess) -> Invitation:
    if round_access.may_bid and round_access.invitation:
        return round_access.invitation
    if round_access.reader.seated and round_access.reader.user.firm_id and not round_access.round.default.dmg_may_bid:
        raise NotAllowed("In this default nobody with a seat on the DMG may bid. A colleague can.")
    raise NotAllowed("Only a bidder of a member that is invited to this round may bid.")


_CHANGEABLE = ("state", "opens_at", "deadline", "portfolio_version", "terms", "hold", "reopened_at")


def lock_round_for_bid(round: Round) -> None:
    # Shared, so that bids do not wait for each other. Closing takes it alone, and so waits for every bid under way.
    locks.take(round, shared=True)
    vars(round).update(Round.objects.values(*_CHANGEABLE).get(pk=round.pk))


def submit(
    user: User, round: Round, client_id: UUID, quotes: Sequence[Quote] | None, *, member: str = "", **options: Any
) -> Bid:
    """`send`, for a caller with no `RoundAccess` in hand. An agent names the `member` that it acts for."""
    return send(RoundAccess(access_to_default(user, round.default), round, member), client_id, quotes, **options)


def send(
    round_access: RoundAccess,
    client_id: UUID,
    quotes: Sequence[Quote] | None,
    *,
    after_revision: int | None = None,
    portfolio_version: int | None = None,
    affiliates: Collection[str] = (),
) -> Bid:
    """Store a bid, an amendment or, with no quotes, a withdrawal. The same id again gives the same bid.

    `after_revision` and `portfolio_version` are as the sender knew them. If either has moved on, the bid is refused.
    The bid also counts as that of the `affiliates`, by member id.
    """
    bid = draft(round_access, client_id, affiliates)
    with timing.bid_storing_transaction(round_access.reader.user, [bid.invitation]):
        lock_round_for_bid(round_access.round)
        return store(bid, quotes, after_revision, portfolio_version)


def draft(round_access: RoundAccess, client_id: UUID, affiliates: Collection[str] = ()) -> Bid:
    """Return an authorised, unsaved bid from this user."""
    invitation, user = authorise(round_access), round_access.reader.user
    if round_access.as_agent and not round_access.member and len(round_access.principals) > 1:
        raise Invalid("An agent sends one bid for each member. Name the member.", field="member")
    if affiliates and (strangers := set(affiliates) - {each.code for each in round_access.affiliates}):
        raise Invalid(f"“{min(strangers)}” is not an affiliate that is invited to this round.", field="affiliates")
    agent = user.firm if round_access.as_agent else None
    return Bid(
        invitation=invitation, client_id=client_id, submitter=user, agent=agent, affiliates=sorted(set(affiliates))
    )


def store(bid: Bid, quotes: Sequence[Quote] | None, after_revision: int | None, portfolio_version: int | None) -> Bid:
    """Store and return a draft bid. The caller is in `timing.bid_storing_transaction`, and holds the round's lock."""
    locks.take(bid.invitation, shared=False)
    round, sending = bid.invitation.round, _Sending(bid, quotes, after_revision, portfolio_version=portfolio_version)
    return sending.store(round.sealing_key, timing.cutoff(round))


@dataclass
class _Sending(Sending[Bid]):
    portfolio_version: int | None = None  # as the sender knew it

    SAME_IN_A_REPEAT = ("agent_id", "affiliates")

    @property
    def round(self) -> Round:
        return self.draft.invitation.round

    def find_repeat_or_latest(self) -> Bid | None:
        own = self.draft.invitation.bids
        latest = own.order_by("-revision").first()
        if latest is None or latest.client_id == self.draft.client_id:
            return latest
        return own.filter(client_id=self.draft.client_id).first() or latest

    def admit(self, latest: Bid | None) -> None:
        bid = self.draft
        bid.received_at = timing.require_time(bid.confirmer or bid.submitter, bid.invitation)
        require_version(self.round, self.portfolio_version)
        bid.portfolio_version = self.round.portfolio_version
        if latest and latest.agent_id and not (bid.agent_id or bid.withdrawn) and latest.received_at > bid.received_at:
            # A member's own bid overrides its agent's, so what the agent sent later would have been refused.
            later = bid.invitation.bids.filter(received_at__gt=bid.received_at)
            if not later.filter(agent=None).exists():
                bid.received_at = latest.received_at
                if self.after_revision is not None:
                    self.after_revision += later.count()

    def refusal_after(self, latest: Bid | None) -> Refused | None:
        if self.draft.agent_id and latest and self.stands(latest) and latest.agent_id is None:
            return Refused("This member has bid itself, and its own bid overrides an agent's.", code="overridden")
        return super().refusal_after(latest)

    def stands(self, latest: Bid | None) -> bool:
        return stands(latest, self.round)

    def check(self) -> None:
        if self.quotes is not None:
            check_quotes(self.round, self.quotes)

    def announce(self, replaced: Bid | None) -> None:
        bid, round, code = self.draft, self.round, self.draft.invitation.membership.code
        verb = "withdrawn" if bid.withdrawn else "amended" if self.stands(replaced) else "placed"
        log.record(
            bid.confirmer or bid.submitter,
            f"bid.{verb}",
            f"Bid {verb}{' by phone' if bid.is_phoned else ''} for {', '.join([code, *bid.affiliates])} in {round}",
            round.default,
            secrecy=log.NAMES,
            round=round.pk,
            member=code,
            bid=bid.pk,
            revision=bid.revision,
        )
        _tell_affiliates(bid, replaced.affiliates if replaced and self.stands(replaced) else [])


def _tell_affiliates(bid: Bid, named_before: Collection[str]) -> None:
    """Tell the affiliates that the bid newly names or drops, so that none becomes a non-bidder without knowing."""
    round, sender = bid.invitation.round, bid.invitation.membership

    def tell(codes: set[str], subject: str, body: str) -> None:
        if codes:
            told = common.users_of(round, round.invitations.filter(membership__code__in=codes))
            common.notify_about_round(told, round, subject, f"{sender.firm} {body}")

    now, before = set(bid.affiliates), set(named_before)
    tell(now - before, "An affiliate has bid for you", "has bid on your firm's behalf. Your own bid overrides that.")
    tell(before - now, "An affiliate no longer bids for you", "has stopped bidding on your firm's behalf.")


def standing_affiliates(invitation: Invitation) -> list[str]:
    """Return the ids of the affiliates that the firm's bid names. A file or a call cannot name any, so keeps these."""
    standing = invitation.bids.standing().values_list("affiliates", flat=True).first()
    return [each.code for each in access.affiliates_of(invitation) if each.code in (standing or ())]


def stands(latest: Bid | None, round: Round) -> bool:
    return latest is not None and not latest.withdrawn and latest.portfolio_version == round.portfolio_version


def require_version(round: Round, portfolio_version: int | None) -> None:
    if portfolio_version not in (None, round.portfolio_version):
        raise Refused(
            f"The portfolio has changed since you saw it, and is now at version {round.portfolio_version}. "
            "Look at it, then send your bid again.",
            code="stale_portfolio",
        )


def check_quotes(round: Round, quotes: Sequence[Quote]) -> None:
    if any(abs(quote.price) > LARGEST_AMOUNT for quote in quotes):
        raise Invalid(f"The largest price is {round.portfolio.money(LARGEST_AMOUNT)}.")
    with common.refusing_format_errors():
        round.auction_format.check_bid(quotes, round.terms)
