from collections import defaultdict
from collections.abc import Iterable, Mapping

from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Refused
from dmpsite.notices.services import notify_each
from funds.core import access
from funds.core.models import Service
from funds.core.services import setup


def lock_for_sizing(user: User, service: Service) -> None:
    locks.lock(service)
    setup.require_administrator(user)
    if service.is_drill:
        raise Refused("A drill's fund is not sized.")


def administrators() -> QuerySet[User]:
    return User.objects.filter(is_administrator=True, is_active=True)


def tell_members(service: Service, subject: str, bodies: Mapping[str, Iterable[str]]) -> None:
    """Send each member's own sentences, by member id, to those of its users who read its figures."""
    users, url = defaultdict(list), reverse("own_fund", args=[service.pk])
    for user in access.role_holders(service, access.BIDDER, access.RISK):
        users[user.firm_id].append(user)
    firms = dict(service.memberships.values_list("code", "firm"))
    notify_each(
        ((user, subject, " ".join(body), url) for code, body in bodies.items() for user in users[firms.get(code, 0)]),
        service_id=service.pk,
    )
