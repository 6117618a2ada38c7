from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Refused
from funds.core.models import Service
from funds.core.services import setup


def lock_for_sizing(user: User, service: Service) -> None:
    locks.lock(service)
    setup.require_administrator(user)
    if service.is_drill:
        raise Refused("A drill's fund is not sized.")


def administrators() -> QuerySet[User]:
    return User.objects.filter(is_administrator=True, is_active=True)


def own_page(service: Service) -> str:
    return reverse("own_fund", args=[service.pk])
