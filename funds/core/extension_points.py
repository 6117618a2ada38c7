from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from dmpsite.accounts.models import User
from dmpsite.extension_points import Ordered, SiteExtension
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Allocation, Default, Event, Proposal, Service

if TYPE_CHECKING:
    from funds.core.services.approvals import Kind


class FundsExtension(SiteExtension):
    """An app's additions to services and defaults. Each `after_` step runs in its action's transaction and lock."""

    proposal_kinds: Sequence[type["Kind"]] = ()

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        return ()

    def service_actions(self, reader: ServiceAccess) -> Ordered[Entry]:
        return ()

    def service_panels(self, reader: ServiceAccess) -> Ordered[Panel]:
        return ()

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        return ()

    def default_actions(self, reader: DefaultAccess) -> Ordered[Entry]:
        return ()

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        return ()

    def default_facts(self, reader: DefaultAccess) -> Iterable[object]:
        """Return cheap facts about a default's overview. When one changes, an open page redraws itself."""
        return ()

    def event_actions(self, reader: DefaultAccess, event: Event) -> Ordered[Entry]:
        return ()

    def line_actions(self, reader: DefaultAccess, allocation: Allocation, party: str, number: int) -> Ordered[Entry]:
        return ()

    def job_subjects(self, user: User, arguments: dict[str, Any]) -> Iterable[Entry]:
        """Return the page that a job's arguments concern, if this user may see it."""
        return ()

    def report_sections(self, reader: DefaultAccess) -> Ordered[Table]:
        """Return tables to follow the layers in a default's report, already masked for the reader."""
        return ()

    def report_readings(self, reader: DefaultAccess) -> Ordered[str]:
        """Return the readings of the tools that this default has used, beyond those of its waterfall."""
        return ()

    def completion_blockers(self, default: Default) -> Ordered[str]:
        return ()

    def void_blockers(self, default: Default) -> Iterable[str]:
        return ()

    def correction_blockers(self, event: Event) -> Iterable[str]:
        """Return why an event cannot be corrected or struck on its own, because other records hang on it."""
        return ()

    def before_declaration(self, service: Service) -> None:
        """Do any overdue work whose outcome a declaration in this service would change. No lock is held yet."""

    def check_correction(self, event: Event, body: dict[str, Any] | None) -> None:
        """Raise Refused if the app's records could not follow this correction or, with no body, this striking out."""

    def follow_correction(self, correction: Event) -> None:
        """Bring the app's records into step with an event that staff corrected, before the scenario is stored."""

    def after_declaration(self, default: Default) -> None:
        """Act on a new default, or raise Refused to undo it."""

    def after_change(self, owner: Service | Default, proposal: Proposal) -> None:
        """Act on any approved change to a service or one of its defaults, before what is owed is worked out."""

    def after_allocation(self, allocation: Allocation) -> None:
        """Act on an allocation that has been stored."""
