"""Who may see what of an auction. Pages, API, exports and charts read only through here.

|              | A member's bidder       | A trader on the DMG  | Staff            |
| Round open   | own firm's bid          | how many have bid    | who has bid      |
| Round closed | own bid and its outcome | prices under aliases | prices and names |
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urlencode
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.core import ranking as rankings
from auctions.core.models import (
    Award,
    Bid,
    Fill,
    Invitation,
    Mandate,
    PhonedBid,
    Portfolio,
    Question,
    RankedBid,
    Round,
)
from auctions.engine.formats import Quote
from dmpsite.accounts.models import Firm, User
from dmpsite.audit.models import Entry
from funds.core import access as funds
from funds.core.access import BIDDER, RISK, TRADER, DefaultAccess, RolesByService, ServiceAccess
from funds.core.models import Membership, Seat


def rounds(user: User) -> QuerySet[Round]:
    """Return a user's rounds: all of a default's for staff and the DMG, otherwise those that their firm may bid in."""
    return _rounds(user, funds.roles_by_service(user)).select_related("portfolio__default__service")


def _rounds(user: User, held: RolesByService) -> QuerySet[Round]:
    # The roles are read first, since one query with the rule for them inside costs several times as much to build.
    visible = funds.sees_default(user, list(held), "portfolio__default__")
    if user.firm is not None:
        invited = Invitation.objects.filter(_acts_for(user.firm)).values("round")
        visible &= Q(pk__in=invited) | Q(portfolio__default__in=_seated_in(user, held))
    return Round.objects.filter(visible)


def _acts_for(firm: Firm) -> Q:
    own = Q(membership__firm=firm, membership__status=Membership.Status.ACTIVE)
    if not firm.is_agent:
        return own
    return own | Q(membership__in=Mandate.objects.in_force().filter(agent=firm).values("membership"))


def _seated_in(user: User, held: RolesByService) -> Iterable[Any]:
    services = [service for service, roles in held.items() if TRADER in roles]
    return Seat.objects.filter(user=user, default__service__in=services).values("default") if services else []


def sees_an_open_round(reader: DefaultAccess) -> bool:
    found = _rounds(reader.user, {reader.service.pk: reader.roles} if reader.roles else {})
    return found.filter(portfolio__default=reader.default, state=Round.State.OPEN).exists()


def portfolios(user: User) -> QuerySet[Portfolio]:
    held = funds.roles_by_service(user)
    found = Portfolio.objects.filter(funds.sees_default(user, list(held), "default__"))
    if user.firm_id is not None:
        found = found.filter(Q(pk__in=_rounds(user, held).values("portfolio")) | Q(default__in=_seated_in(user, held)))
    return found.select_related("default__service")


def portfolio(user: User, pk: int) -> tuple[DefaultAccess, Portfolio]:
    found = get_object_or_404(portfolios(user), pk=pk)
    return funds.access_to_default(user, found.default), found


class RankingRow(NamedTuple):
    """One quote of a closed round. A reader who may not know who bid gets no firm, time or reason."""

    alias: str
    quote: Quote
    accepted: bool
    firm: str = ""
    received_at: datetime | None = None
    rejection: str = ""
    channel: str = ""
    binds_until: datetime | None = None


class Participant(NamedTuple):
    firm: str
    bid_at: datetime | None
    member: str
    channel: str
    pack_opened_at: datetime | None
    reminded_at: datetime | None
    excuse: str
    unstored_at: datetime | None

    @property
    def what_stands(self) -> str:
        """A sentence on whether the firm has a bid that stands, leaving aside what could not be stored."""
        if self.bid_at:
            return "Its earlier bid stands, though it may have meant to change or withdraw it."
        return "It has no bid, so it counts as a non-bidder."


@dataclass(frozen=True)
class RoundAccess:
    """One user's access to one round: what they may see and do in it."""

    reader: DefaultAccess
    round: Round
    member: str = ""  # for an agent, the id of the member in question

    @cached_property
    def principals(self) -> list[Invitation]:
        """The invitations that the user acts for: their own firm's, then those of members that it is the agent of."""
        reader = self.reader
        if reader.user.firm is None or not reader.roles & {BIDDER, TRADER, RISK} or reader.is_kept_from_bidding:
            return []
        found = self.round.invitations.filter(_acts_for(reader.user.firm)).select_related("membership__firm")
        own = [row for row in found if row.membership.firm_id == reader.user.firm_id]
        return own + sorted((row for row in found if row not in own and BIDDER in reader.roles), key=_code)

    @cached_property
    def invitation(self) -> Invitation | None:
        """The invitation that the user is acting for: their own firm's unless `member` names another."""
        return next((row for row in self.principals if self.member in ("", _code(row))), None)

    @cached_property
    def affiliates(self) -> list[Membership]:
        return [] if self.invitation is None or self.as_agent else affiliates_of(self.invitation)

    @property
    def query(self) -> str:
        """The query string that keeps an agent's pages on the member in question."""
        return f"?{urlencode({'for': _code(self.invitation)})}" if self.as_agent and self.invitation else ""

    @property
    def url(self) -> str:
        return self.round.get_absolute_url() + self.query

    @property
    def as_agent(self) -> bool:
        return self.invitation is not None and self.invitation.membership.firm_id != self.reader.user.firm_id

    @property
    def may_bid(self) -> bool:
        return self.reader.may_bid and self.invitation is not None

    @property
    def sees_count(self) -> bool:
        return self.reader.is_staff or self.reader.seated

    @property
    def sees_prices(self) -> bool:
        if self.round.state not in Round.RANKED or not self.sees_count:
            return False
        if self.reader.may_bid:  # they could use the prices in a further round
            return self.round.state == Round.State.AWARDED and not self.round.portfolio.is_unsold
        return True


def _code(invitation: Invitation) -> str:
    return invitation.membership.code


def round_access_or_404(user: User, pk: int, member: str = "") -> RoundAccess:
    held = funds.roles_by_service(user)
    found = get_object_or_404(_rounds(user, held).select_related("portfolio__default__service"), pk=pk)
    default = found.default
    round_access = RoundAccess(DefaultAccess(user, default.service, held[default.service_id], default), found, member)
    if member and round_access.invitation is None:
        raise Http404
    return round_access


def terms(round_access: RoundAccess) -> dict[str, Any]:
    """Return the round's terms as this reader may know them.

    Staff know the reserve and the real side. The side is also told to a winner, and to a DMG that may not bid.
    """
    round, reader = round_access.round, round_access.reader
    if reader.is_staff:
        return dict(round.terms)
    known = round.auction_format.public_terms(round.terms)
    if "real" in round.terms and ((reader.seated and not reader.may_bid) or fills(round_access).exists()):
        known["real"] = round.terms["real"]
    return known


def own_bids(round_access: RoundAccess) -> QuerySet[Bid]:
    """Return the revisions of the firm's bid, newest first. An agent sees only those that it sent."""
    if round_access.invitation is None:
        return Bid.objects.none()
    found = round_access.invitation.bids.select_related("submitter", "agent").order_by("-revision")
    return found.filter(agent=round_access.reader.user.firm_id) if round_access.as_agent else found


def own_bid(round_access: RoundAccess, client_id: UUID) -> Bid:
    invitations = {row.pk: row for row in round_access.principals if round_access.member in ("", _code(row))}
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


def affiliates_of(invitation: Invitation) -> list[Membership]:
    """Return the other invited members of the firm's group, which its bid may name."""
    firm = invitation.membership.firm
    if firm.parent_id is None and not Firm.objects.filter(parent=firm.pk).exists():
        return []  # every bid asks, and this is a third of the cost
    group = Q(firm__parent=firm.pk)
    if firm.parent_id is not None:
        group |= Q(firm=firm.parent_id) | Q(firm__parent=firm.parent_id)
    invited = Membership.objects.filter(group, invitations__round=invitation.round_id, status=Membership.Status.ACTIVE)
    return list(invited.exclude(firm=firm.pk).select_related("firm"))


def standing_bids(round: Round) -> QuerySet[Bid]:
    """Return the round's standing bids, unmasked. Once it has closed, they are the bids that were ranked."""
    if round.state in Round.RANKED:
        found = Bid.objects.filter(ranked__round=round, ranked__dropped=False)
    else:
        found = Bid.objects.standing().filter(invitation__round=round)
    if round.state in Round.ACTIVE:
        found = found.exclude(invitation__membership__code__in=rankings.defaulted_member_codes(round.default))
    return found.select_related("invitation__membership__firm", "agent").defer("sealed")


def representing_affiliate_name(round_access: RoundAccess) -> str:
    """Return the name of the affiliate whose bid counts as this firm's, or an empty string."""
    if round_access.invitation is None or not (group := round_access.affiliates):
        return ""
    sent = standing_bids(round_access.round).filter(
        invitation__membership__in=[*group, round_access.invitation.membership]
    )
    bid = rankings.bids_by_represented_affiliate(sent).get(_code(round_access.invitation))
    return bid.invitation.membership.firm.name if bid else ""


def round_changes_for_reader(round_access: RoundAccess) -> tuple[int, int, str]:
    """Return the count of messages, the firm's latest revision, and the affiliate whose bid counts as its own."""
    messages = round_access.round.broadcasts.count()
    return messages, latest_revision(round_access), representing_affiliate_name(round_access)


def bid_count(round_access: RoundAccess) -> int | None:
    """Return how many bids stand, or None if hidden. Counting firms instead would tell the DMG that a group has bid."""
    return standing_bids(round_access.round).count() if round_access.sees_count else None


def why_prices_stay_sealed(round_access: RoundAccess) -> str:
    """Return why the round's prices stay sealed, to a reader who would otherwise see them, or an empty string."""
    return round_access.round.get_hold_display() if round_access.sees_count else ""


def is_in_doubt(round_access: RoundAccess) -> bool:
    """Return whether a failed web server may have lost this firm's bid. Nobody knows whose it held, so all are told."""
    return round_access.invitation is not None and round_access.round.hold == Round.Hold.FAILURE


def firms_that_resent_after_failure(round_access: RoundAccess) -> list[str]:
    """Return the firms that bid just too late after a failure, a hint at whose bid was lost, if the user sees names."""
    round = round_access.round
    if not round_access.reader.sees_names:
        return []
    entries = Entry.objects.filter(default_id=round.default.pk, action="bid.resent", at__gte=round.deadline)
    codes = {detail["member"] for detail in entries.values_list("detail", flat=True) if detail["round"] == round.pk}
    senders = round.invitations.filter(membership__code__in=codes)
    return sorted(senders.values_list("membership__firm__name", flat=True))


def own_unstored_at(round_access: RoundAccess) -> datetime | None:
    """Return when the firm's unstored bid arrived, or None. An agent is not told, since it may be the member's own."""
    if round_access.invitation is None or round_access.invitation.unstored_at is None or round_access.as_agent:
        return None
    own = Invitation.objects.with_unstored_bid().filter(pk=round_access.invitation.pk)
    return own.values_list("unstored_at", flat=True).first()


def firms_with_unstored_bids(round_access: RoundAccess) -> list[Participant]:
    """Return the firms whose last bid or withdrawal in time could not be stored, to staff who see names."""
    if not (round_access.reader.sees_names and round_access.round.invitations.with_unstored_bid().exists()):
        return []
    return [row for row in participants(round_access) if row.unstored_at]


def channel(bid: Bid) -> str:
    return "By phone" if bid.is_phoned else f"By agent {bid.agent}" if bid.agent_id else ""


def participants(round_access: RoundAccess) -> list[Participant]:
    """Return each invited firm and when it bid, listing first those that have not bid."""
    round_access.reader.require_names()
    sent = list(standing_bids(round_access.round))
    bids = {_code(bid.invitation): (bid.received_at, channel(bid)) for bid in sent}
    for code, bid in rankings.bids_by_represented_affiliate(sent).items():
        bids[code] = (bid.received_at, f"By affiliate {bid.invitation.membership.firm}")
    invited = round_access.round.invitations.select_related("membership__firm")
    if round_access.round.state in Round.ACTIVE:
        invited = invited.exclude(membership__code__in=rankings.defaulted_member_codes(round_access.round.default))
    rows, unstored = [], dict(round_access.round.invitations.with_unstored_bid().values_list("pk", "unstored_at"))
    for row in invited:
        at, how = bids.get(_code(row), (None, ""))
        firm = row.membership.firm.name
        conduct = row.pack_opened_at, row.reminded_at, row.excuse, unstored.get(row.pk)
        rows.append(Participant(firm, at, _code(row), how, *conduct))
    return sorted(rows, key=lambda row: (row.bid_at is not None, row.firm))


def ranking(round_access: RoundAccess) -> list[RankingRow]:
    """Return the ranking, best price first in each lot. Under aliases ties go by alias, as their order is a time."""
    if not round_access.sees_prices:
        raise Http404
    round, named, rows = round_access.round, round_access.reader.sees_names, []
    rankings.mark_seen(round)
    funds.note_look(round_access.reader, f"the prices {'and names ' if named else ''}of {round}")
    for ranked, membership, quotes in rankings.opened_bids(round):
        private: dict[str, Any] = {}
        if named:
            private = {
                "firm": membership.firm.name,
                "received_at": ranked.bid.received_at,
                "rejection": ranked.rejection,
                "channel": channel(ranked.bid),
                "binds_until": ranked.confirmed_until or round.binds_until,
            }
        rows += [RankingRow(ranked.alias, quote, ranked.accepted, **private) for quote in quotes]
    return sorted(rows, key=lambda row: (row.quote.lot, -row.quote.price, "" if named else row.alias))


def award(round_access: RoundAccess) -> Award | None:
    return round_access.round.awards.last() if round_access.round.state == Round.State.AWARDED else None


def own_ranked_bid(round_access: RoundAccess) -> RankedBid | None:
    return round_access.round.ranking.filter(bid__in=own_bids(round_access)).first()


def fills(round_access: RoundAccess) -> QuerySet[Fill]:
    """Return the award's fills that this reader may see: all if they see names, otherwise only what their firm won."""
    found = Fill.objects.filter(award=award(round_access)).select_related("membership__firm")
    if round_access.reader.sees_names:
        return found
    if round_access.invitation is None or (round_access.as_agent and not own_ranked_bid(round_access)):
        return found.none()
    return found.filter(membership=round_access.invitation.membership_id)


def own_outcome(round_access: RoundAccess) -> str:
    """Return `won`, `lost`, `rejected`, `represented` or `no_bid` once the round has ended, or else an empty string."""
    if round_access.invitation is None or round_access.round.state not in (Round.State.AWARDED, Round.State.FAILED):
        return ""
    if fills(round_access).exists():
        return "won"
    if ranked := own_ranked_bid(round_access):
        return "lost" if ranked.accepted else "rejected"
    return "" if round_access.as_agent else "represented" if representing_affiliate_name(round_access) else "no_bid"


def settlement(user: User, pk: int) -> tuple[DefaultAccess, Award]:
    """Return the user's access and the award, for staff only. Seeing who won it needs the right to names."""
    found = get_object_or_404(Award.objects.filter(portfolio__in=portfolios(user)), pk=pk)
    reader = funds.access_to_default(user, found.portfolio.default)
    reader.require_staff()
    return reader, found


def questions(round_access: RoundAccess) -> QuerySet[Question]:
    """Return the questions as asked: the firm's own, or all for staff who see names, as wording can reveal a firm."""
    found = round_access.round.questions.select_related("asker__firm", "answer").order_by("pk")
    if round_access.reader.sees_names:
        return found
    return found.filter(asker__firm=round_access.reader.user.firm_id) if round_access.invitation else found.none()


def phoned_bids(round_access: RoundAccess) -> QuerySet[PhonedBid]:
    round_access.reader.require_names()
    found = PhonedBid.objects.filter(invitation__round=round_access.round)
    return found.select_related("invitation__membership__firm", "entered_by")


def sees_mandates(reader: ServiceAccess) -> bool:
    return reader.is_staff or bool(reader.roles & {BIDDER, RISK})


def mandates(reader: ServiceAccess) -> QuerySet[Mandate]:
    """Return the mandates that the reader may see: a member's own, an agent's own, or all for staff."""
    if not sees_mandates(reader):
        raise Http404
    found = Mandate.objects.filter(membership__service=reader.service).select_related("membership__firm", "agent")
    if reader.is_staff:
        return found
    firm = reader.user.firm_id
    return found.filter(Q(membership__firm=firm) | Q(agent=firm))
