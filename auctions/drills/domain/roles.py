"""People's roles in drills, which follow their live ones."""

from collections.abc import Iterable

from django.db.models import QuerySet

from auctions.drills.models import RoleCopy
from funds.core import access
from funds.core.models import Role, Service


def roles_in_live_services() -> QuerySet[Role]:
    """Return the roles that people hold in live services."""
    return access.roles_in_force().filter(user__is_robot=False, service__is_drill=False).order_by("pk")


def copy_into(service: Service, roles: Iterable[Role], name: str = "") -> None:
    """Give these roles' holders the same role, or the one named, in a drill's service."""
    roles = list(roles)
    copies = Role.objects.bulk_create(Role(user_id=r.user_id, service=service, name=name or r.name) for r in roles)
    RoleCopy.objects.bulk_create(RoleCopy(live=role, copy=copy) for role, copy in zip(roles, copies, strict=True))


def drop_lapsed() -> None:
    """Remove the copies of roles that still exist but no longer count, such as a defaulted firm's."""
    if lapsed := list(RoleCopy.objects.exclude(live__in=roles_in_live_services()).values_list("copy", flat=True)):
        Role.objects.filter(pk__in=lapsed).delete()
