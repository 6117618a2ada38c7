from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.audit import heads
from dmpsite.slots import HOME_PANELS, Entry, Panel
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.pages import user_of
from dmpsite.work import jobs
from funds.core import slots
from funds.core.access import DefaultAccess
from funds.core.models import Allocation
from funds.statements.access import statements as statement_access


@slots.AFTER_ALLOCATION.add
def queue_statements_and_head(allocation: Allocation) -> None:
    if not allocation.provisional:
        jobs.enqueue("statements.issue", allocation_id=allocation.pk)
        heads.send_to_auditors(allocation.default)  # after the statements, so that the head covers them


@slots.DEFAULT_TABS.add(order=70)
def statements_tab(reader: DefaultAccess) -> Iterator[Entry]:
    if reader.sees_lines:
        yield Entry("Statements", reverse("statements", args=[reader.default.pk]))


@slots.LINE_ACTIONS.add()
def query_button(reader: DefaultAccess, allocation: Allocation, party: str, number: int) -> Iterator[Entry]:
    if party == reader.party:
        yield Entry("Query this line", reverse("new_line_query", args=[reader.default.pk, allocation.number, number]))


@HOME_PANELS.add(order=30)
def waiting_queries(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if user.firm_id is None and (waiting := statement_access.waiting_for(user)).exists():
        columns = [
            Column("Query", lambda query: Link(str(query), query.get_absolute_url())),
            Column("Default", lambda query: query.allocation.default.title),
            Column("Raised", lambda query: query.asked_at),
        ]
        rows = waiting.select_related("allocation__default").defer("allocation__totals", "allocation__list_changes")
        yield Panel("parts/table_card.html", {"table": Table("queries", "Members' queries to answer", columns, rows)})
