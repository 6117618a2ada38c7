"""The frame around every page of a sandbox."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from dmpsite.web.elements import Entry
from dmpsite.web.pages import user_of
from funds.whatif import access
from funds.whatif.models import Sandbox

_TABS = {"sandbox": "Beside the original", "sandbox_thresholds": "Thresholds", "sandbox_rulebooks": "Each rulebook"}
_ACTIONS = {
    "sandbox_copy": "Save a copy",
    "sandbox_workbook": "Export the figures (XLSX)",
    "sandbox_scenario": "Export the scenario file",
}
_OWNERS_ACTIONS = {"sandbox_rename": "Rename", "sandbox_reset": "Undo every change", "sandbox_delete": "Delete"}


def sandbox_for(request: HttpRequest, pk: int) -> Sandbox:
    sandbox = access.sandbox(user_of(request), pk)
    timezone.activate(sandbox.service.time_zone)
    return sandbox


def own_sandbox(request: HttpRequest, pk: int) -> Sandbox:
    sandbox = sandbox_for(request, pk)
    access.require_owner(user_of(request), sandbox)
    return sandbox


def entries(sandbox: Sandbox, routes: dict[str, str]) -> list[Entry]:
    return [Entry(label, reverse(route, args=[sandbox.pk])) for route, label in routes.items()]


def frame(request: HttpRequest, sandbox: Sandbox) -> dict[str, Any]:
    is_owner = sandbox.owner_id == user_of(request).pk
    return {
        "layout": "funds/whatif/base.html",
        "sandbox": sandbox,
        "is_owner": is_owner,
        "drill": bool(sandbox.default and sandbox.default.is_drill),
        "tabs": entries(sandbox, _TABS),
        "actions": entries(sandbox, _ACTIONS | (_OWNERS_ACTIONS if is_owner else {})),
        "cancel": sandbox.get_absolute_url(),
    }
