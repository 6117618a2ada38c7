"""How a lower layer shows or asks what a higher one adds, without importing it.

Each app has one class, `Extension` in its `extension.py`, registered in `WebConfig.ready()`. The site does not
start while one is missing, so a check that asks every app cannot pass for want of an answer.
"""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from datetime import datetime
from operator import itemgetter
from typing import TYPE_CHECKING, Self, TypeVar

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

if TYPE_CHECKING:  # `apps.py` imports this module before models can be loaded
    from django.http import HttpRequest

    from dmpsite.web.elements import Entry, Panel
    from dmpsite.web.push.subjects import Act, Part, Subject, Wake
    from dmpsite.work.jobs import Handler

Item = TypeVar("Item")
# Items with their places among those of all apps. The lowest comes first, and a tie goes by the order of the apps.
Ordered = Iterable[tuple[int, Item]]

_registered: dict[str, SiteExtension] = {}


def at(place: int, items: Iterable[Item]) -> Ordered[Item]:
    return ((place, item) for item in items)


class RequiredInterface(ABC):  # noqa: B024 - its subclasses have the abstract methods
    """What a lower layer cannot work without. Exactly one app above it `provides` an implementation."""

    @classmethod
    def provider(cls) -> Self:
        found = [each() for each in SiteExtension.collect(lambda app: app.provides) if issubclass(each, cls)]
        if len(found) != 1:
            raise ImproperlyConfigured(f"Exactly one app must provide {cls.__name__}, but {len(found)} do.")
        return found[0]


class SiteExtension:
    """An app's additions to the site. A subclass overrides what it needs."""

    requires: Sequence[type[RequiredInterface]] = ()
    provides: Sequence[type[RequiredInterface]] = ()
    job_handlers: Mapping[str, Handler] = {}

    # Live pages. What these give reaches exactly the readers named, at a moment that tells when it happened.
    wakes_for_acts: Sequence[Callable[[list[Act]], Iterable[Wake]]] = ()
    # By the name of a job whose progress a page shows: whom to wake, given its arguments.
    wakes_for_jobs: Mapping[str, Callable[..., Iterable[Wake]]] = {}
    # What changes only with an audit entry, other than a look or a member's part in a default.
    audited_subjects: Sequence[Callable[[], Iterable[Subject]]] = ()
    # What a member's part changes too.
    parts_after_any_entry: Sequence[Callable[[], Iterable[Part]]] = ()
    # What the clock changes, or bidders must learn at once. These are read all the time, so they must be cheap.
    subjects_each_second: Sequence[Callable[[datetime], Iterable[Subject | Part]]] = ()
    subjects_every_few_seconds: Sequence[Callable[[], Iterable[Subject]]] = ()
    # What these users hold, as pairs of a user's id and a grant. A stream ends when its user loses one.
    grants: Sequence[Callable[[Collection[int]], Iterable[tuple[int, Hashable]]]] = ()

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        return ()

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        return ()

    def banners(self, request: HttpRequest) -> Ordered[Panel]:
        return ()

    def sign_in_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return ()

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return ()

    def home_facts(self, request: HttpRequest) -> Iterable[object]:
        """Return cheap facts about the home page. When one changes, an open page redraws itself."""
        return ()

    def uses_file(self, path: str) -> bool:
        """Return whether a row of the app points to this stored file. A file that no app uses is deleted."""
        return False

    @classmethod
    def installed(cls) -> list[Self]:
        """Return the extensions of this class, in the order of their apps."""
        if missing := [name for name in settings.PROJECT_APPS if name not in _registered]:
            raise ImproperlyConfigured(f"These apps have registered no extension: {', '.join(missing)}.")
        return [each for each in _registered.values() if isinstance(each, cls)]

    @classmethod
    def collect(cls, ask: Callable[[Self], Iterable[Item]]) -> list[Item]:
        return [item for app in cls.installed() for item in ask(app)]

    @classmethod
    def in_order(cls, ask: Callable[[Self], Ordered[Item]]) -> list[Item]:
        return [item for _, item in sorted(cls.collect(ask), key=itemgetter(0))]


def register(app_name: str, extension: type[SiteExtension]) -> None:
    """Register an app's extension. A public name that overrides nothing is refused, since nothing would ask for it."""
    for name in vars(extension):
        if not name.startswith("_") and not any(hasattr(base, name) for base in extension.__bases__):
            raise ImproperlyConfigured(f"The extension of {app_name} has `{name}`, which none of its bases has.")
    _registered[app_name] = extension()


def register_all() -> None:
    """Register every app's extension, and check that each required interface has its provider."""
    for name in settings.PROJECT_APPS:
        register(name, import_string(f"{name}.extension.Extension"))
    for interface in SiteExtension.collect(lambda app: app.requires):
        interface.provider()
