from django.http import HttpRequest
from django.urls import reverse

from dmpsite.audit import heads
from dmpsite.extension_points import Ordered
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work import jobs
from dmpsite.work.jobs import BULK, Handler
from funds.core.access import DefaultAccess
from funds.core.extension_points import FundsExtension
from funds.core.models import Allocation
from funds.statements.access import statements as statement_access
from funds.statements.access.audit_log import AuditAccess
from funds.statements.services import issuing


class Extension(FundsExtension):
    job_handlers = {"statements.issue": Handler(issuing.issue, "Issue statements", BULK)}

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        if AuditAccess(user_of(request)).has_log:
            yield 80, Entry("Audit log", reverse("audit_log"))

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        yield 40, Entry("Published keys", reverse("public_keys"))

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        user = user_of(request)
        if user.firm_id is None and (waiting := statement_access.waiting_for(user)).exists():
            columns = [
                Column("Query", lambda query: Link(str(query), query.get_absolute_url())),
                Column("Default", lambda query: query.allocation.default.title),
                Column("Raised", lambda query: query.asked_at),
            ]
            rows = waiting.select_related("allocation__default").defer("allocation__totals", "allocation__list_changes")
            table = Table("queries", "Members' queries to answer", columns, rows)
            yield 30, Panel("parts/table_card.html", {"table": table})

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if reader.sees_lines:
            yield 70, Entry("Statements", reverse("statements", args=[reader.default.pk]))
        if reader.is_staff:
            yield 90, Entry("Audit", reverse("default_audit_log", args=[reader.default.pk]))

    def line_actions(self, reader: DefaultAccess, allocation: Allocation, party: str, number: int) -> Ordered[Entry]:
        if party == reader.party:
            url = reverse("new_line_query", args=[reader.default.pk, allocation.number, number])
            yield 50, Entry("Query this line", url)

    def after_allocation(self, allocation: Allocation) -> None:
        if not allocation.provisional:
            jobs.enqueue("statements.issue", allocation_id=allocation.pk)
            heads.send_to_auditors(allocation.default)  # after the statements, so that the head covers them
