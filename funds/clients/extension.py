from collections.abc import Iterable

from django.urls import reverse

from dmpsite.extension_points import Ordered
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from funds.clients import access, services, tables, uploads
from funds.core.access import DefaultAccess
from funds.core.extension_points import FundsExtension
from funds.core.models import Allocation, Default, Event
from funds.uploads.targets import UploadsExtension


class Extension(FundsExtension, UploadsExtension):
    proposal_kinds = [
        services.ClientAccountEntry,
        services.Porting,
        services.Pooling,
        services.PortOrPoolReversal,
        services.Certifying,
    ]
    upload_targets = [uploads.Clients]

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if access.sees_clients(reader):
            yield 55, Entry("Clients", reverse("clients", args=[reader.default.pk]))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        if rows := access.ported_to_reader(reader):
            yield 55, Panel("parts/table_card.html", {"table": tables.taken(reader.default, rows)})

    def report_sections(self, reader: DefaultAccess) -> Ordered[Table]:
        if access.sees_clients(reader) and (book := access.book(reader)).clients:
            yield 80, tables.clients(book)
            if book.tree:
                yield 80, tables.pools(book)
            yield 80, tables.sums_of(book)

    def report_readings(self, reader: DefaultAccess) -> Ordered[str]:
        if access.sees_clients(reader) and access.book(reader).clients:
            yield 80, "A house credit is set against clients' deficits pro rata."
            yield 80, "A ported account takes its credit with it, and leaves any deficit in the default."

    def correction_blockers(self, event: Event) -> Iterable[str]:
        if event.type == "port":
            yield "A porting is undone under “Clients”."

    def after_allocation(self, allocation: Allocation) -> None:
        if allocation.default.state == Default.State.VOID:
            services.post_net_sums(allocation.default, {})
