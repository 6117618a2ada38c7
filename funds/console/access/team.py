"""Access rules for a firm's user manager, who sees the firm's own people and the roles that are the firm's to give."""

from django.db.models import QuerySet
from django.http import Http404

from dmpsite.accounts.models import User
from funds.core.models import Membership, Role, Service

MEMBER_ROLES = [name for name in Role.Name if name not in Role.STAFF]


def is_firm_user_manager(user: User) -> bool:
    return user.manages_firm and user.firm_id is not None


def colleagues(user: User) -> QuerySet[User]:
    if not is_firm_user_manager(user):
        raise Http404
    return User.objects.filter(firm=user.firm_id, is_robot=False).prefetch_related("roles__service")


def services(user: User) -> QuerySet[Service]:
    """Return the services where the firm is a member. An agent's roles elsewhere are for the clearing house to give."""
    memberships = Membership.objects.filter(firm=user.firm_id or 0, status=Membership.Status.ACTIVE)
    return Service.objects.filter(is_drill=False, pk__in=memberships.values("service"))


def state(user: User) -> str:
    if not user.is_active:
        return "removed"
    return "active" if user.has_usable_password() or user.last_login else "invited"
