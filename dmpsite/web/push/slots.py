"""The types by which each app's `live.py` says who may know of a change. No service publishes: the watcher asks.

Whatever is given here reaches the streams of exactly the readers named, at a moment that tells when it happened.
"""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.slots import Slot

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


ACTS: Slot[[list[Act]], Wake] = Slot("live")
# What changes only with an audit entry, other than a look or a member's part in a default.
AUDITED: Slot[[], Subject] = Slot("live")
# What a member's part changes too.
AFTER_ANY_ENTRY: Slot[[], Part] = Slot("live")
# What the clock changes, or bidders must learn at once. These are read all the time, so they must be cheap.
EACH_SECOND: Slot[[datetime], Subject | Part] = Slot("live")
EVERY_FEW_SECONDS: Slot[[], Subject] = Slot("live")
# Jobs whose progress a page shows: each one's name, and whom to wake given its arguments.
WORK: Slot[[], tuple[str, Callable[..., Iterable[Wake]]]] = Slot("live")
# What these users hold, as pairs of a user's id and a grant. A stream ends when its user loses one.
GRANTS: Slot[[Collection[int]], tuple[int, Hashable]] = Slot("live")
