"""Who may see what of a drill. A mark tells who bid, so it is as secret as a bidder's name."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.core import ranking
from auctions.core.models import Invitation, Round
from auctions.drills import marks, roles
from auctions.drills.models import Drill, Trouble
from auctions.engine.formats import Quote
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from funds.core import access as funds
from funds.core.access import BIDDER, MANAGER, TRADER, ServiceSight
from funds.core.models import Role, Service


def drills(user: User) -> QuerySet[Drill]:
    return Drill.objects.filter(service__in=funds.services_as(user)).select_related("service", "source", "started_by")


def may_start_in(user: User) -> QuerySet[Service]:
    return funds.services_as(user, MANAGER).filter(is_drill=False)


def practice_roles(user: User) -> QuerySet[Role]:
    """The live roles that let this user practise."""
    return roles.live().filter(user=user, name__in=[BIDDER, TRADER])


def require_practice_role(user: User) -> Role:
    if (role := practice_roles(user).first()) is None:
        raise NotAllowed("Only a member's bidder or trader can practise.")
    return role


@dataclass(frozen=True)
class DrillSight:
    """One user's standing in one drill."""

    sight: ServiceSight
    drill: Drill

    @property
    def directs(self) -> bool:
        """Whether the user may hurry it, inject trouble and end it."""
        if self.drill.is_practice:
            return bool(self.sight.roles) and self.sight.user.pk == self.drill.started_by_id
        return self.sight.is_manager

    def require_director(self) -> None:
        if not self.directs:
            raise NotAllowed("Only a default manager of this drill may do this.")

    @cached_property
    def sees_names(self) -> bool:
        blinded = funds.blinded_defaults(self.sight.user).filter(service=self.drill.service_id)
        return self.sight.is_auditor or (self.sight.is_manager and not blinded.exists())


def standing(user: User, drill: Drill) -> DrillSight:
    return DrillSight(funds.standing(user, drill.service), drill)


def drill_sight(user: User, pk: int) -> DrillSight:
    return standing(user, get_object_or_404(drills(user), pk=pk))


def troubles(view: DrillSight) -> QuerySet[Trouble]:
    """Members learn of trouble only when it comes."""
    found = view.drill.troubles.select_related("round__portfolio")
    return found if view.directs or view.sight.is_staff else found.exclude(happened_at=None)


def marks_in(view: DrillSight) -> list[marks.Mark]:
    invited = Invitation.objects.filter(round__in_drill__drill=view.drill)
    if view.sees_names:
        log.record(view.sight.user, "looked", "Looked at who bid in the drill", view.drill.service, secrecy=log.NAMES)
        return marks.of(invited)
    return marks.of(invited.filter(membership__firm=view.sight.user.firm_id or 0))


def practice_bids(view: DrillSight) -> list[tuple[Round, str, Quote]]:
    """The prices of a practice's closed rounds, best first. Every rival in it is a robot, so its trader sees them."""
    if not (view.drill.is_practice and view.directs):
        return []
    rows = [
        (round, bid.membership.firm.name, quote)
        for round in view.drill.rounds.filter(in_drill__unreasonable__isnull=False)
        for bid in ranking.opened(round)
        for quote in bid.quotes
    ]
    return sorted(rows, key=lambda row: (row[0].pk, row[2].lot, -row[2].price))


def record(sight: ServiceSight) -> list[marks.Mark]:
    """The real members' marks in all of a live service's drills: every firm's for staff, and a member's own."""
    if not sight.roles:
        raise Http404
    visible = Q(round__in_drill__drill__source=sight.service, membership__firm__is_invented=False)
    if not sight.is_staff:
        visible &= Q(membership__firm=sight.user.firm_id)
    elif not sight.is_auditor:
        visible &= ~Q(round__portfolio__default__service__in=funds.blinded_defaults(sight.user).values("service"))
    return marks.of(Invitation.objects.filter(visible))
