"""Access rules for drills. A mark tells who bid, so it is as secret as a bidder's name."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.core.domain import ranking
from auctions.core.models import Invitation, Round
from auctions.drills.domain import marks, roles
from auctions.drills.models import Drill, Trouble
from auctions.engine.formats import Quote
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from funds.core import access as funds
from funds.core.access import BIDDER, MANAGER, TRADER, ServiceAccess
from funds.core.models import Role, Service


def drills(user: User) -> QuerySet[Drill]:
    return Drill.objects.filter(service__in=funds.services_as(user)).select_related("service", "source", "started_by")


def may_start_in(user: User) -> QuerySet[Service]:
    return funds.services_as(user, MANAGER).filter(is_drill=False)


def practice_roles(user: User) -> QuerySet[Role]:
    """Return the live roles that let this user practise."""
    return roles.roles_in_live_services().filter(user=user, name__in=[BIDDER, TRADER])


def require_practice_role(user: User) -> Role:
    if (role := practice_roles(user).first()) is None:
        raise NotAllowed("Only a member's bidder or trader can practise.")
    return role


@dataclass(frozen=True)
class DrillAccess:
    """One user's access to one drill: what they may see and do in it."""

    reader: ServiceAccess
    drill: Drill

    @property
    def directs(self) -> bool:
        """Whether the user may hurry the drill, inject trouble and end it."""
        if self.drill.is_practice:
            return bool(self.reader.roles) and self.reader.user.pk == self.drill.started_by_id
        return self.reader.is_manager

    def require_director(self) -> None:
        if not self.directs:
            raise NotAllowed("Only a default manager of this drill may do this.")

    @cached_property
    def sees_names(self) -> bool:
        blinded = funds.blinded_defaults(self.reader.user).filter(service=self.drill.service_id)
        return self.reader.is_auditor or (self.reader.is_manager and not blinded.exists())


def access_to_drill(user: User, drill: Drill) -> DrillAccess:
    return DrillAccess(funds.access_to_service(user, drill.service), drill)


def drill_access_or_404(user: User, pk: int) -> DrillAccess:
    return access_to_drill(user, get_object_or_404(drills(user), pk=pk))


def troubles(drill_access: DrillAccess) -> QuerySet[Trouble]:
    """Return the drill's troubles that this reader may see. Members learn of one only when it comes."""
    found = drill_access.drill.troubles.select_related("round__portfolio")
    return found if drill_access.directs or drill_access.reader.is_staff else found.exclude(happened_at=None)


def marks_in(drill_access: DrillAccess) -> list[marks.Mark]:
    user, drill = drill_access.reader.user, drill_access.drill
    invited = Invitation.objects.filter(round__in_drill__drill=drill)
    if drill_access.sees_names:
        log.record(user, "looked", "Looked at who bid in the drill", drill.service, secrecy=log.NAMES)
        return marks.marks_for_invitations(invited)
    return marks.marks_for_invitations(invited.filter(membership__firm=user.firm_id or 0))


def practice_bids(drill_access: DrillAccess) -> list[tuple[Round, str, Quote]]:
    """Return the prices of a practice's closed rounds, best first. Every rival is a robot, so its trader sees them."""
    if not (drill_access.drill.is_practice and drill_access.directs):
        return []
    rows = [
        (round, bid.membership.firm.name, quote)
        for round in drill_access.drill.rounds.filter(in_drill__unreasonable__isnull=False)
        for bid in ranking.opened_bids(round)
        for quote in bid.quotes
    ]
    return sorted(rows, key=lambda row: (row[0].pk, row[2].lot, -row[2].price))


def member_marks_in_drills(reader: ServiceAccess) -> list[marks.Mark]:
    """Return the real members' marks in all of a live service's drills: every firm's for staff, or a member's own."""
    if not reader.roles:
        raise Http404
    visible = Q(round__in_drill__drill__source=reader.service, membership__firm__is_invented=False)
    if not reader.is_staff:
        visible &= Q(membership__firm=reader.user.firm_id)
    elif not reader.is_auditor:
        visible &= ~Q(round__portfolio__default__service__in=funds.blinded_defaults(reader.user).values("service"))
    return marks.marks_for_invitations(Invitation.objects.filter(visible))
