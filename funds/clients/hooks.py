from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import Entry, Panel
from dmpsite.tables.table import Table
from funds.clients import access, services, tables, uploads  # noqa: F401 - importing registers the upload
from funds.core import slots
from funds.core.access import DefaultAccess
from funds.core.models import Allocation, Default, Event
from funds.core.report_slots import READINGS, SECTIONS


@slots.DEFAULT_TABS.add(order=55)
def tab(reader: DefaultAccess) -> Iterator[Entry]:
    if access.sees_clients(reader):
        yield Entry("Clients", reverse("clients", args=[reader.default.pk]))


@slots.DEFAULT_PANELS.add(order=55)
def ported_to_the_reader(request: HttpRequest, reader: DefaultAccess) -> Iterator[Panel]:
    if rows := access.ported_to_reader(reader):
        yield Panel("parts/table_card.html", {"table": tables.taken(reader.default, rows)})


@slots.CORRECTION_BLOCKERS.add()
def ports_are_undone_with_the_clients(event: Event) -> Iterator[str]:
    if event.type == "port":
        yield "A porting is undone under “Clients”."


@slots.AFTER_ALLOCATION.add
def voiding_reverses_the_net_sums(allocation: Allocation) -> None:
    if allocation.default.state == Default.State.VOID:
        services.post_net_sums(allocation.default, {})


@SECTIONS.add(order=80)
def report(reader: DefaultAccess) -> Iterator[Table]:
    if access.sees_clients(reader) and (book := access.book(reader)).clients:
        yield tables.clients(book)
        if book.tree:
            yield tables.pools(book)
        yield tables.sums_of(book)


@READINGS.add(order=80)
def readings(reader: DefaultAccess) -> Iterator[str]:
    if access.sees_clients(reader) and access.book(reader).clients:
        yield "A house credit is set against clients' deficits pro rata."
        yield "A ported account takes its credit with it, and leaves any deficit in the default."
