"""Taking bids. Each is judged here, by when it arrived, so the deadline holds with every worker stopped."""

from collections.abc import Collection, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Q

from auctions.core import access, receipts
from auctions.core.access import RoundAccess
from auctions.core.models import Bid, Invitation, Round
from auctions.core.services import common, timing
from auctions.engine.formats import Quote
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.web.fields import LARGEST_AMOUNT
from dmpsite.web.front import arrival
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
    """Check, seal, save and return a draft bid. The caller is in `timing.storing`, and holds the round's lock."""
    invitation, round = bid.invitation, bid.invitation.round
    locks.take(invitation, shared=False)
    last = invitation.bids.order_by("-revision").values("revision")[:1]
    known = list(invitation.bids.filter(Q(client_id=bid.client_id) | Q(revision=last)).order_by("revision"))
    if known and known[0].client_id == bid.client_id:
        return _repeated(known[0], bid, quotes)
    latest = known[-1] if known else None
    bid.received_at = timing.require_time(invitation)
    require_version(round, portfolio_version)
    _take_place_after(bid, latest, after_revision, withdraws=quotes is None)
    if quotes is not None:
        check_quotes(round, quotes)
    bid.revision, bid.replaces = latest.revision + 1 if latest else 1, latest
    bid.portfolio_version, bid.withdrawn = round.portfolio_version, quotes is None
    receipts.seal(bid, quotes or ())
    bid.save()
    verb, code = (
        "withdrawn" if bid.withdrawn else "amended" if stands(latest, round) else "placed",
        invitation.membership.code,
    )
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
    _tell_affiliates(bid, latest.affiliates if latest and stands(latest, round) else [])
    return bid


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


def _repeated(stored: Bid, bid: Bid, quotes: Sequence[Quote] | None) -> Bid:
    # The sender is compared first, so that an agent cannot test a guess at the member's own price.
    same = (stored.agent_id, stored.affiliates, stored.withdrawn) == (bid.agent_id, bid.affiliates, quotes is None)
    if not same or receipts.quotes_in(receipts.unseal(stored)) != list(quotes or ()):
        raise Refused("Your firm has already used this id for a different bid. Send a new id.", code="id_reused")
    return stored


def require_version(round: Round, portfolio_version: int | None) -> None:
    if portfolio_version not in (None, round.portfolio_version):
        raise Refused(
            f"The portfolio has changed since you saw it, and is now at version {round.portfolio_version}. "
            "Look at it, then send your bid again.",
            code="stale_portfolio",
        )


def _take_place_after(bid: Bid, latest: Bid | None, after_revision: int | None, *, withdraws: bool) -> None:
    """Place a bid among its firm's revisions by arrival, whichever process stores first, or refuse it."""
    revision, standing = latest.revision if latest else 0, stands(latest, bid.invitation.round)
    if latest and latest.agent_id and not (bid.agent_id or withdraws) and latest.received_at > bid.received_at:
        # A member's own bid overrides its agent's, so what the agent sent later would have been refused.
        later = bid.invitation.bids.filter(received_at__gt=bid.received_at)
        if not later.filter(agent=None).exists():
            revision, bid.received_at = revision - later.count(), latest.received_at
    if latest:
        bid.received_at = arrival.next_revision_time(latest.received_at, bid.received_at)
    if bid.agent_id and latest and standing and latest.agent_id is None:
        refusal = Refused("This member has bid itself, and its own bid overrides an agent's.", code="overridden")
    elif after_revision not in (None, revision):
        refusal = Refused(
            "Your firm's bid has changed since you saw it. Look at it, then send yours again.", code="stale"
        )
    elif withdraws and not standing:
        refusal = Refused("There is no bid to withdraw.")
    else:
        return
    arrival.wait_for_those_before(timing.cutoff(bid.invitation.round))
    raise refusal


def check_quotes(round: Round, quotes: Sequence[Quote]) -> None:
    if any(abs(quote.price) > LARGEST_AMOUNT for quote in quotes):
        raise Invalid(f"The largest price is {round.portfolio.money(LARGEST_AMOUNT)}.")
    with common.refusing_format_errors():
        round.auction_format.check_bid(quotes, round.terms)
