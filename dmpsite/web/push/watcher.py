"""Turning changes into each open stream's next event, with queries that do not grow with the number of streams."""

import time
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.contrib.sessions.models import Session
from django.utils import timezone

from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.db.sets import Ids, Texts
from dmpsite.notices.services import unread_counts
from dmpsite.web.push import changes
from dmpsite.web.push.stamps import milliseconds
from dmpsite.web.push.subjects import Part, grants_of

Event = dict[str, Any]
ENDED: Event = {"ended": True}


@dataclass(eq=False)
class Listener:
    """The user and session that one stream was opened for."""

    user: User
    session_key: str
    grants: frozenset[Hashable] | None = None  # None until it has been greeted


def _grants_of(listeners: Collection[Listener]) -> dict[Listener, frozenset[Hashable]]:
    """Return the grants that each listener holds now, leaving out any that is no longer signed in."""
    if not listeners:
        return {}
    users = {each.user.pk for each in listeners}
    passwords = dict(User.objects.filter(pk__in=Ids(users), is_active=True).order_by().values_list("pk", "password"))
    sessions = Session.objects.filter(pk__in=Texts(each.session_key for each in listeners))
    open_sessions = set(sessions.filter(expire_date__gt=timezone.now()).values_list("pk", flat=True))
    held = defaultdict(set)
    for user, grant in grants_of(users):
        held[user].add(grant)
    return {
        each: frozenset(held[each.user.pk])
        for each in listeners
        if each.session_key in open_sessions and passwords.get(each.user.pk) == each.user.password
    }


def _wake(at: int, spread: int = changes.AFTER_A_NOTICE) -> Event:
    return {"at": at, "spread": spread}


class Watcher:
    """A web process's one watcher for changes. A failed look leaves it where it was, so the next finds the same.

    Each change is stamped with a time after it was committed, and each page with a time before it read anything. A
    greeting repeats the latest stamps, from which a page knows what it missed before its stream was open.
    """

    def __init__(self) -> None:
        self._place = changes.start()
        self._started = self._stamp = milliseconds(clock.now())
        self._ahead = 0.0  # the database's clock less `time.monotonic`, in milliseconds
        self._woken: dict[int, dict[str, Event]] = {}  # by user and topic
        self._parts: dict[str, Event] = {}
        self._readers: dict[str, set[int]] = {}  # of each part

    def look(self, listeners: Collection[Listener], *, slow_checks: bool) -> dict[Listener, Event]:
        """Return each listener's next event, checking its access first, and everyone's with the `slow_checks`."""
        found = changes.since(self._place, occasional=slow_checks)
        parts, changed = found.place.parts, {part.name for part in found.parts}
        drawn = {part.name: part.draw() for part in parts if part.name in changed or part.name not in self._parts}
        everyone = slow_checks or found.may_touch_access
        greets = any(each.grants is None for each in listeners)
        readers = self._readers_of([part for part in parts if greets or part.name in drawn], afresh=everyone)
        told = set(found.wakes).union(*(readers[name] for name in drawn))
        concerned = [each for each in listeners if everyone or each.grants is None or each.user.pk in told]
        grants = _grants_of(concerned)
        unread = unread_counts(found.notified & {each.user.pk for each in grants})
        now = milliseconds(clock.now())

        # From here on the database is not needed.
        self._ahead = now - time.monotonic() * 1000
        self._place, self._readers = found.place, readers
        # Whole seconds, since how long the look took would tell whether it found a rival's bid. Never backwards.
        at = self._stamp = max(now - now % 1000 + 1000, self._stamp)
        self._parts = {
            part.name: {"at": at, "html": drawn[part.name], "deadline": part.deadline and part.deadline.isoformat()}
            if part.name in drawn
            else self._parts[part.name]
            for part in parts
        }
        for user, topics in found.wakes.items():
            self._woken.setdefault(user, {}).update({topic: _wake(at, spread) for topic, spread in topics.items()})
        events = {}
        for listener in concerned:
            user, held = listener.user.pk, grants.get(listener)
            if held is None or not held >= (listener.grants or frozenset()):
                events[listener] = ENDED
                continue
            if listener.grants is None:
                woken = {"": _wake(self._started)} | self._woken.get(user, {})
                event: Event = {"user": user} | self._event(listener, woken, self._parts)
            else:
                woken = {"": _wake(at)} if held != listener.grants else {}
                woken |= {topic: self._woken[user][topic] for topic in found.wakes.get(user, ())}
                event = self._event(listener, woken, drawn)
            if user in unread:
                event["unread"] = {"at": at, "count": unread[user]}
            listener.grants = held
            if event:
                events[listener] = event
        return events

    def now(self) -> int:
        return int(time.monotonic() * 1000 + self._ahead)

    def _readers_of(self, parts: list[Part], *, afresh: bool) -> dict[str, set[int]]:
        ask = cache(lambda readers: changes.ids(readers()))  # the parts of one page have the same readers
        known = {} if afresh else self._readers
        return known | {part.name: ask(part.readers) for part in parts if part.name not in known}

    def _event(self, listener: Listener, woken: dict[str, Event], part_names: Iterable[str]) -> Event:
        if listener.user.firm_id is None:  # staff are few, and do not queue behind the members' pages
            woken = {topic: _wake(wake["at"], changes.PROMPTLY) for topic, wake in woken.items()}
        parts = {name: self._parts[name] for name in part_names if listener.user.pk in self._readers[name]}
        return {key: value for key, value in {"woken": woken, "parts": parts}.items() if value}
