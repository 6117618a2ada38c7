"""The types by which each app's extension says who may know of a change. No service publishes: the watcher asks."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.extension_points import SiteExtension

Readers = QuerySet[User]


def only_ids(readers: Readers) -> QuerySet[User, int]:
    return readers.order_by().values_list("pk", flat=True)


class Act(NamedTuple):
    """A new audit entry."""

    action: str
    secrecy: str
    service_id: int | None
    default_id: int | None
    actor_id: int | None
    firm_id: int | None  # the actor's
    detail: dict[str, Any]


class Wake(NamedTuple):
    """A call for these readers' pages to see whether they have changed: all of them, or those that follow the topic."""

    readers: Readers | Collection[int]  # users, or their ids
    topic: str = ""


@dataclass(frozen=True)
class Subject:
    """Something that its readers all see alike. They are woken when it appears, goes, or has other facts."""

    key: Hashable
    facts: object
    readers: Callable[[], Readers]
    # Its own page. A notice that leads there wakes no page but the inbox, so other rules must cover what it tells.
    path: str = ""


@dataclass(frozen=True)
class Part:
    """An element that its readers all see alike. It is drawn once and sent to them, so that no page is drawn again.

    The element's `data-part` is `name`.
    """

    name: str
    facts: object
    readers: Callable[[], Readers]
    draw: Callable[[], str]
    deadline: datetime | None = None


def grants_of(users: Collection[int]) -> list[tuple[int, Hashable]]:
    return [grant for find in SiteExtension.collect(lambda app: app.grants) for grant in find(users)]
