"""What every page of a service or a default has around it: its heading, tabs, zone and drill banner."""

from typing import Any

from django.http import Http404, HttpRequest
from django.urls import reverse
from django.utils import timezone

from dmpsite.web.pages import user_of
from funds.core import access, slots
from funds.core.access import ServiceSight, Sight
from funds.core.models import Allocation
from funds.core.services import scenarios
from funds.core.tables import shared as shared_tables


def sight_for(request: HttpRequest, pk: int) -> Sight:
    return in_zone(access.sight(user_of(request), pk))


def service_sight_for(request: HttpRequest, pk: int) -> ServiceSight:
    sight = access.service_sight(user_of(request), pk)
    timezone.activate(sight.service.time_zone)
    return sight


def in_zone(sight: Sight) -> Sight:
    timezone.activate(sight.default.settings["time_zone"])
    return sight


def default_frame(sight: Sight, tab: str = "") -> dict[str, Any]:
    """The context of `funds/core/default_base.html`. `layout` puts `form.html` inside it.

    `tab` is the route of the tab to mark, for a page whose path does not lie under it.
    """
    default = sight.default
    return {
        "layout": "funds/core/default_base.html",
        "sight": sight,
        "default": default,
        "drill": default.is_drill,
        "posted_in": lambda: scenarios.posted_in(default),
        "state": shared_tables.default_state(default),
        "tabs": lambda: slots.DEFAULT_TABS(sight),
        "under": tab and reverse(tab, args=[default.pk]),
        "default_actions": lambda: slots.DEFAULT_ACTIONS(sight),
        "cancel": default.get_absolute_url(),
    }


def service_frame(sight: ServiceSight, tab: str = "") -> dict[str, Any]:
    """The context of `funds/core/service_base.html`."""
    return {
        "layout": "funds/core/service_base.html",
        "sight": sight,
        "service": sight.service,
        "drill": sight.service.is_drill,
        "tabs": lambda: slots.SERVICE_TABS(sight),
        "under": tab and reverse(tab, args=[sight.service.pk]),
        "service_actions": lambda: slots.SERVICE_ACTIONS(sight),
        "cancel": sight.service.get_absolute_url(),
    }


def default_facts(sight: Sight) -> tuple[object, ...]:
    return sight.default.state, sight.default.version, sight.default.allocated_version


def chosen_allocation(request: Any, sight: Sight) -> Allocation | None:
    """The allocation that `?version=` names, or the latest."""
    if not (version := request.GET.get("version")):
        return access.allocation(sight)
    if not (version.isascii() and version.isdecimal() and len(version) < 10):
        raise Http404
    return access.allocation(sight, int(version))
