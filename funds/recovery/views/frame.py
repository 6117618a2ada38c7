"""What the recovery pages have around them."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import Entry
from funds.core.views.frames import default_frame, sight_for
from funds.recovery import words
from funds.recovery.access import RecoverySight


def view_for(request: HttpRequest, pk: int, tool: str = "") -> RecoverySight:
    view = RecoverySight(sight_for(request, pk))
    if tool:
        view.require_tool(tool)
    return view


def url(view: RecoverySight, route: str, *more: object) -> str:
    return reverse(route, args=[view.default.pk, *more])


def tool_url(view: RecoverySight, tool: str) -> str:
    return url(view, words.PAGES[tool][1])


def frame(view: RecoverySight, tool: str = "") -> dict[str, Any]:
    offered = view.now.kit.tools
    tools = [
        Entry(words.tab_label(name, offered[name]), tool_url(view, name)) for name in words.PAGES if name in offered
    ]
    return default_frame(view.sight) | {
        "tools": [Entry("All tools", url(view, "recovery")), *tools],
        "cancel": tool_url(view, tool) if tool else url(view, "recovery"),
    }
