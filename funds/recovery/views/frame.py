"""The frame around the recovery pages, and their URLs."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.web.elements import Entry
from funds.core.views.frames import default_access_for, default_frame
from funds.recovery import words
from funds.recovery.access import RecoveryAccess


def recovery_access_for(request: HttpRequest, pk: int, tool: str = "") -> RecoveryAccess:
    recovery_access = RecoveryAccess(default_access_for(request, pk))
    if tool:
        recovery_access.require_tool(tool)
    return recovery_access


def url(recovery_access: RecoveryAccess, route: str, *more: object) -> str:
    return reverse(route, args=[recovery_access.default.pk, *more])


def tool_url(recovery_access: RecoveryAccess, tool: str) -> str:
    return url(recovery_access, words.PAGES[tool][1])


def frame(recovery_access: RecoveryAccess, tool: str = "") -> dict[str, Any]:
    offered = recovery_access.state.kit.tools
    tools = [
        Entry(words.tab_label(name, offered[name]), tool_url(recovery_access, name))
        for name in words.PAGES
        if name in offered
    ]
    return default_frame(recovery_access.reader) | {
        "tools": [Entry("All tools", url(recovery_access, "recovery")), *tools],
        "cancel": tool_url(recovery_access, tool) if tool else url(recovery_access, "recovery"),
    }
