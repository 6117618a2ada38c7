"""The parts that every change made in the console shares: its before and after, its audit entry, and its approval."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Column, Table
from dmpsite.web.elements import Panel
from funds.console.tables import Change
from funds.core.models import Proposal, Service
from funds.core.services import approvals

MOST_DETAILS = 12
FURTHEST_DATE = timedelta(days=3660)
NOTHING_CHANGED = "Nothing was changed, so there is nothing to approve."


@dataclass(frozen=True)
class Timing:
    reason: str = ""
    effective_at: datetime | None = None  # None: on approval


AT_ONCE = Timing()


def refuse_unused_date(timing: Timing, what: str) -> None:
    """Refuse a date that has nothing to put off, since `what` is added at once."""
    if timing.effective_at:
        cause = f"{what} is added at once, and this gives it no role or right that could wait. Leave the date empty."
        raise Invalid(cause, field="effective_at")


def _as_json(changes: Sequence[Change]) -> dict[str, Any]:
    about = " ".join(dict.fromkeys(change.about for change in changes))
    return {"about": f" {about} ", "changes": [change.to_json() for change in changes]}


def changes_of(proposal: Proposal) -> list[Change]:
    return [Change.from_json(row) for row in proposal.payload["changes"]]


def are_many(proposal: Proposal) -> bool:
    return len(proposal.payload["changes"]) > MOST_DETAILS


def record(
    actor: User | None, action: str, summary: str, service: Service | None, changes: Sequence[Change], **detail: Any
) -> None:
    log.record(actor, f"console.{action}", summary, service, secrecy=log.SETUP, **_as_json(changes), **detail)


def table(changes: Iterable[Change]) -> Table:
    columns = [
        Column("What", lambda change: change.what),
        Column("Before", lambda change: change.before),
        Column("After", lambda change: change.after),
    ]
    return Table("changes", "Changes", columns, list(changes))


class SetupKind(approvals.Kind):
    """A change of set-up. It is checked by making it and rolling it back, so no check can be missing."""

    for_administrators = True

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        raise NotImplementedError

    def is_stale(self, service: Service | None, payload: dict[str, Any]) -> bool:
        """Return whether the values that the approver is shown as `before` are out of date."""
        return False

    def fresh_service(self, proposal: Proposal) -> Service | None:
        """Return a fresh copy of the proposal's service, if any, since a trial must leave no trace on the original."""
        return Service.objects.get(pk=proposal.service_id) if proposal.service_id else None

    def make(self, proposal: Proposal) -> None:
        self.write(self.fresh_service(proposal), proposal.payload)

    def check(self, proposal: Proposal) -> None:
        service, payload = self.fresh_service(proposal), proposal.payload
        if service and payload["basis"] != [service.rulebook, service.currency]:
            raise Refused("The service's rulebook or currency has changed since this was proposed.")
        if not User.objects.filter(pk=proposal.proposer_id, is_administrator=True, is_active=True).exists():
            raise Refused(f"{proposal.proposer} proposed this, and is no longer an administrator.")
        # Changes that were approved for different dates may follow one another.
        if proposal.state != Proposal.State.SCHEDULED and self.is_stale(service, payload):
            raise Refused("Something that this changes has changed since it was proposed. Propose it afresh.")
        with transaction.atomic():
            self.make(proposal)
            transaction.set_rollback(True)

    def apply(self, proposal: Proposal) -> None:
        self.make(proposal)
        record(
            proposal.decider,
            self.name,
            proposal.title,
            proposal.service,
            changes_of(proposal),
            proposal=proposal.pk,
            proposer=proposal.proposer.name,
        )

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        changes = changes_of(proposal)
        if are_many(proposal):
            return [("Changes", len(changes))]
        return [
            (c.what, f"{c.before} → {c.after if c.after != '' else 'none'}" if c.before != "" else c.after)
            for c in changes
        ]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        shown = self.tables(proposal) if are_many(proposal) else []
        return [Panel("parts/table_card.html", {"table": each}) for each in shown]

    def tables(self, proposal: Proposal) -> list[Table]:
        return [table(changes_of(proposal))]


def propose(
    user: User,
    kind: type[SetupKind],
    service: Service | None,
    title: str,
    payload: dict[str, Any],
    changes: Sequence[Change],
    timing: Timing,
) -> Proposal:
    if not changes:
        raise Invalid(NOTHING_CHANGED)
    if timing.effective_at and timing.effective_at < clock.now() - timedelta(minutes=5):
        raise Invalid(
            "A change cannot take effect in the past. Leave this empty for “on approval”.", field="effective_at"
        )
    if timing.effective_at and timing.effective_at > clock.now() + FURTHEST_DATE:
        raise Invalid("That is more than ten years away.", field="effective_at")
    basis = {"basis": [service.rulebook, service.currency]} if service else {}
    payload = payload | basis | _as_json(changes)
    return approvals.propose(
        user, kind, service, title, payload, reason=timing.reason, effective_at=timing.effective_at
    )
