"""Adding and changing firms, their affiliates and outsourcing agents."""

import re
from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import Firm, User
from dmpsite.db import locks
from dmpsite.errors import Invalid
from funds.console import access
from funds.console.services import changes
from funds.console.services.changes import AT_ONCE, SetupKind, Timing
from funds.console.tables import Change
from funds.core.models import Proposal, Role, Service
from funds.core.services import setup

LABELS = {"name": "Name", "lei": "LEI", "parent": "Parent", "is_agent": "Approved outsourcing agent"}
# These let one firm bid for another, so granting either takes a second administrator. Ending either does not.
_RIGHTS = ("parent", "is_agent")


def checked_lei(text: str) -> str:
    lei = text.strip().upper()
    if lei and not re.fullmatch(r"[0-9A-Z]{20}", lei):
        raise Invalid("An LEI is 20 letters and digits.", field="lei")
    return lei


def check_distinct(firm: Firm, after: Mapping[str, Any]) -> None:
    for name in ("name", "lei"):
        if after.get(name) and access.firms().exclude(pk=firm.pk).filter(**{f"{name}__iexact": after[name]}).exists():
            raise Invalid(f"Another firm has the {'LEI' if name == 'lei' else name} {after[name]}.", field=name)


def _set(firm: Firm, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        setattr(firm, name, value)
    firm.save()
    if values.get("is_agent") is False:
        Role.objects.filter(user__firm=firm).exclude(service__memberships__firm=firm).delete()


class FirmRights(SetupKind):
    """The kind of proposal that lets a firm bid for others, or makes any change to a firm from a date."""

    name = "firm_rights"

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        firm = access.firms().get(pk=payload["firm"])
        plain: dict[str, Any] = {name: payload[name] for name in ("name", "lei", "is_agent") if name in payload}
        check_distinct(firm, plain)
        _set(firm, plain)
        if "parent" in payload and payload["parent"] is None:
            firm.parent = None
        elif "parent" in payload:
            firm.parent = parent = access.firms().get(pk=payload["parent"])
            if parent == firm:
                raise Invalid("A firm cannot be its own parent.", field="parent")
            if parent.parent:
                raise Invalid(f"{parent} belongs to {parent.parent}. Choose the head of the group.", field="parent")
            if firm.subsidiaries.exists():
                raise Invalid(f"{firm} heads a group. Move its subsidiaries first.", field="parent")
        firm.save()

    def destination(self, proposal: Proposal) -> str:
        return reverse("admin:accounts_firm_change", args=[proposal.payload["firm"]])


@transaction.atomic
def save_firm(
    user: User, firm: Firm | None, given: Mapping[str, Any], timing: Timing = AT_ONCE
) -> tuple[Firm, Proposal | None]:
    """Add or change a firm. Return it, and the proposal, if any, for the part that needs a second administrator.

    With a date, the whole of a change waits. A new firm is added at once, and only its rights wait.
    """
    locks.take(Service(pk=0), shared=False)
    setup.require_administrator(user)
    verb, firm = ("Changed", access.firms().get(pk=firm.pk)) if firm else ("Added", Firm())
    typed = {name: checked_lei(value) if name == "lei" else value for name, value in given.items()}
    before = {name: getattr(firm, name) for name in LABELS}
    after = {name: value for name, value in typed.items() if value != before[name]}
    check_distinct(firm, after)
    rights = {name: after.pop(name) for name in _RIGHTS if after.get(name)}
    waiting, after = (after | rights, {}) if firm.pk and timing.effective_at else (rights, after)
    if not firm.pk and not rights:
        changes.refuse_unused_date(timing, "A new firm")
    _set(firm, after)

    def listed(values: Mapping[str, Any]) -> list[Change]:
        return [Change(access.subject(firm), LABELS[name], before[name], value) for name, value in values.items()]

    if after:
        changes.record(user, "firm", f"{verb} the firm {firm}", None, listed(after))
    if not waiting:
        return firm, None
    payload = {"firm": firm.pk} | {name: getattr(value, "pk", value) for name, value in waiting.items()}
    title = f"Let {firm} bid for others" if waiting == rights else f"Change the firm {firm}"
    return firm, changes.propose(user, FirmRights, None, title, payload, listed(waiting), timing)
