"""Who may see what of an auction. Pages, API, exports and charts read only through this package.

|              | A member's bidder       | A trader on the DMG  | Staff            |
| Round open   | own firm's bid          | how many have bid    | who has bid      |
| Round closed | own bid and its outcome | prices under aliases | prices and names |
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.core.domain import ranking as rankings
from auctions.core.models import Bid, Invitation, Mandate, Portfolio, Question, Round
from dmpsite.accounts.models import Firm, User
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
        others = [row for row in found if row not in own and BIDDER in reader.roles]
        return own + sorted(others, key=lambda row: row.membership.code)

    @cached_property
    def invitation(self) -> Invitation | None:
        """The invitation that the user is acting for: their own firm's unless `member` names another."""
        return next((row for row in self.principals if self.member in ("", row.membership.code)), None)

    @cached_property
    def affiliates(self) -> list[Membership]:
        return [] if self.invitation is None or self.as_agent else affiliates_of(self.invitation)

    @property
    def query(self) -> str:
        """The query string that keeps an agent's pages on the member in question."""
        return f"?{urlencode({'for': self.invitation.membership.code})}" if self.as_agent and self.invitation else ""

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


def round_access_or_404(user: User, pk: int, member: str = "") -> RoundAccess:
    held = funds.roles_by_service(user)
    found = get_object_or_404(_rounds(user, held).select_related("portfolio__default__service"), pk=pk)
    default = found.default
    round_access = RoundAccess(DefaultAccess(user, default.service, held[default.service_id], default), found, member)
    if member and round_access.invitation is None:
        raise Http404
    return round_access


def affiliates_of(invitation: Invitation) -> list[Membership]:
    """Return the other invited members of the firm's group, which its bid may name."""
    firm = invitation.membership.firm
    if firm.parent_id is None and not Firm.objects.filter(parent=firm.pk).exists():
        return []  # every bid asks, and most firms are in no group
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


def questions(round_access: RoundAccess) -> QuerySet[Question]:
    """Return the questions as asked: the firm's own, or all for staff who see names, as wording can reveal a firm."""
    found = round_access.round.questions.select_related("asker__firm", "answer").order_by("pk")
    if round_access.reader.sees_names:
        return found
    return found.filter(asker__firm=round_access.reader.user.firm_id) if round_access.invitation else found.none()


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
