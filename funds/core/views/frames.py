"""The frame around every page of a service or a default: its heading, tabs, zone and drill banner."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from dmpsite.web.pages import user_of
from funds.core import access
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.domain import scenarios
from funds.core.extension_points import FundsExtension
from funds.core.tables import shared as shared_tables


def default_access_for(request: HttpRequest, pk: int, *, managed: bool = False) -> DefaultAccess:
    reader = in_zone(access.default_access_or_404(user_of(request), pk))
    if managed:
        reader.require_manager()
    return reader


def service_access_for(request: HttpRequest, pk: int) -> ServiceAccess:
    reader = access.service_access_or_404(user_of(request), pk)
    timezone.activate(reader.service.time_zone)
    return reader


def in_zone(reader: DefaultAccess) -> DefaultAccess:
    timezone.activate(reader.default.settings["time_zone"])
    return reader


def default_frame(reader: DefaultAccess, tab: str = "") -> dict[str, Any]:
    """Return the context of `funds/core/default_base.html`. `layout` puts `form.html` inside it.

    `tab` is the route of the tab to mark, for a page whose path does not lie under it.
    """
    default = reader.default
    return {
        "layout": "funds/core/default_base.html",
        "reader": reader,
        "default": default,
        "drill": default.is_drill,
        "posted_in": lambda: scenarios.default_holding_postings(default),
        "state": shared_tables.default_state(default),
        "tabs": lambda: FundsExtension.in_order(lambda app: app.default_tabs(reader)),
        "under": tab and reverse(tab, args=[default.pk]),
        "default_actions": lambda: FundsExtension.in_order(lambda app: app.default_actions(reader)),
        "cancel": default.get_absolute_url(),
    }


def service_frame(reader: ServiceAccess, tab: str = "") -> dict[str, Any]:
    """Return the context of `funds/core/service_base.html`."""
    return {
        "layout": "funds/core/service_base.html",
        "reader": reader,
        "service": reader.service,
        "drill": reader.service.is_drill,
        "tabs": lambda: FundsExtension.in_order(lambda app: app.service_tabs(reader)),
        "under": tab and reverse(tab, args=[reader.service.pk]),
        "service_actions": lambda: FundsExtension.in_order(lambda app: app.service_actions(reader)),
        "cancel": reader.service.get_absolute_url(),
    }


def default_facts(reader: DefaultAccess) -> tuple[object, ...]:
    return reader.default.state, reader.default.version, reader.default.allocated_version
