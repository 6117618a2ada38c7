"""Tags that every template has."""

from datetime import datetime
from typing import Any

from django import template
from django.conf import settings
from django.template.loader import render_to_string
from django.templatetags.static import static
from django.urls import reverse
from django.utils.safestring import SafeString, mark_safe

from dmpsite.db import clock
from dmpsite.extension_points import SiteExtension
from dmpsite.tables import pages
from dmpsite.tables.table import Cell, Table
from dmpsite.web import charts
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.push import stamps

register = template.Library()
register.simple_tag(static, name="asset")
register.filter("moment", pages.moment)


@register.inclusion_tag("parts/table.html", takes_context=True)
def table(context: template.RequestContext, source: Table, heading: bool = True) -> dict[str, Any]:
    return pages.table_template_context(context.request, source) | {"heading": heading}


@register.inclusion_tag("parts/cell.html")
def cell(value: Cell) -> dict[str, Any]:
    return {"cell": pages.shown(value)}


@register.inclusion_tag("parts/facts.html")
def facts(pairs: list[tuple[str, Cell]]) -> dict[str, Any]:
    return {"pairs": [(name, pages.shown(value)) for name, value in pairs if value not in (None, "")]}


@register.inclusion_tag("parts/chart.html", takes_context=True)
def chart(context: template.RequestContext, source: charts.Chart, open_table: bool = False) -> dict[str, Any]:
    script = f"{reverse('plotly_script')}?v={charts.plotly_version()}"
    drawing = pages.table_template_context(context.request, source.table)
    paged = f"{source.table.name}-page" in context.request.GET
    return drawing | {"chart": source, "script": script, "open_table": open_table or paged}


@register.inclusion_tag("parts/countdown.html", takes_context=True)
def countdown(context: template.Context, deadline: datetime) -> dict[str, Any]:
    """Return a countdown's context, from the server's clock, so that the reader's own clock and zone play no part."""
    kept = context.request.META if isinstance(context, template.RequestContext) else {}
    if "backstop.now" not in kept:  # reading the clock is a query, so a list of rounds reads it once
        kept["backstop.now"] = clock.now()
    left = max(0.0, deadline.timestamp() - kept["backstop.now"].timestamp())
    minutes, seconds = divmod(int(left), 60)
    text = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if left else "Closed"
    return {"deadline": deadline, "milliseconds": str(int(left * 1000)), "text": text}


@register.simple_tag(takes_context=True)
def panels(context: template.RequestContext, items: list[Panel]) -> SafeString:
    return mark_safe("".join(render_to_string(item.template, item.context, context.request) for item in items))


@register.simple_tag(takes_context=True)
def from_extensions(context: template.Context, name: str) -> list[Any]:
    """Return what the apps give from the `SiteExtension` method of this name."""
    request = getattr(context, "request", None)
    if request is None or not hasattr(request, "user"):
        return []
    if not request.user.is_authenticated and name != "sign_in_panels":
        return []
    return SiteExtension.in_order(lambda app: getattr(app, name)(request))


@register.simple_tag(takes_context=True)
def current_url(context: template.RequestContext, entries: list[Entry]) -> str:
    """Return the URL of the entry that the page is, or lies under. A page whose path does not say so gives `under`."""
    path = context.get("under") or context.request.path
    return max((entry.url for entry in entries if path.startswith(entry.url)), key=len, default="")


@register.simple_tag(takes_context=True)
def drawn(context: template.RequestContext) -> int:
    return stamps.page_drawn_at_milliseconds(context.request)


@register.simple_tag
def demo_mode() -> bool:
    return settings.DMP_DEMO
