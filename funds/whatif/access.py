"""Access rules for sandboxes. Each is as secret as what it was copied from, judged each time that it is read."""

from typing import Any

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from funds.core import access
from funds.core.access import AUDITOR, MANAGER, ServiceAccess
from funds.core.models import Default, Membership, Service
from funds.engine.versions import with_version
from funds.whatif.models import Sandbox


def may_copy(reader: ServiceAccess) -> bool:
    """Return whether the user may copy the service. A copy holds every member's balance."""
    return reader.is_staff and reader.sees_balances and not reader.service.is_drill


def require_copier(reader: ServiceAccess) -> None:
    if not may_copy(reader):
        raise Http404


def services_user_may_copy(user: User) -> QuerySet[Service]:
    """Return the services for which `may_copy` holds."""
    managed = Q(pk__in=access.services_as(user, MANAGER)) & ~Q(pk__in=access.blinded_defaults(user).values("service"))
    return Service.objects.filter(managed | Q(pk__in=access.services_as(user, AUDITOR)), is_drill=False)


def defaults_with_visible_bidders(user: User) -> QuerySet[Default]:
    """Return the defaults whose bidders this user may see by name."""
    managed = Q(service__in=access.services_as(user, MANAGER)) & ~Q(pk__in=access.blinded_defaults(user))
    return access.defaults(user).filter(managed | Q(service__in=access.services_as(user, AUDITOR)))


def sandboxes(user: User) -> QuerySet[Sandbox]:
    visible = Sandbox.objects.filter(
        Q(default__in=defaults_with_visible_bidders(user)) | Q(default=None, service__in=services_user_may_copy(user))
    )
    return visible.select_related("service", "default", "owner")


def listed(user: User) -> QuerySet[Sandbox]:
    return sandboxes(user).defer("original", "scenario", "thresholds", "assumptions")


def sandbox(user: User, pk: int) -> Sandbox:
    return get_object_or_404(sandboxes(user), pk=pk)


def require_owner(user: User, found: Sandbox) -> None:
    if not sandboxes(user).filter(pk=found.pk).exists():
        raise Http404
    if found.owner_id != user.pk:
        raise NotAllowed(f"This sandbox is {found.owner.name}'s. Save a copy to change it.")


def note_look(user: User, found: Sandbox, what: str) -> None:
    """Record in the audit log a look at a default's sandbox, which holds its bidders' names and prices."""
    if found.default_id:
        log.record(user, "looked", f"Looked at {what} of sandbox {found.pk}", found)


def member_names(service: Service | int) -> dict[str, str]:
    return dict(Membership.objects.filter(service=service).values_list("code", "firm__name"))


def names_in(found: Sandbox) -> dict[str, str]:
    names = member_names(found.service_id)
    return {member["id"]: names.get(member["id"], member["id"]) for member in found.scenario["members"]}


def scenario(user: User, found: Sandbox) -> dict[str, Any]:
    note_look(user, found, "the scenario file")
    return with_version(found.scenario, found.rulebook_version) | {"title": found.name}
