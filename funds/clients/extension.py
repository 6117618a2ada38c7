from collections.abc import Iterable

from django.urls import reverse

from dmpsite.extension_points import Ordered
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from funds.cash.domain.book import Book
from funds.cash.domain.claims import Owed, SetOff
from funds.cash.extension_points import CashExtension
from funds.clients import access, tables, uploads
from funds.clients.domain import ports
from funds.clients.domain.book import with_certificates
from funds.clients.services import accounts, net_sums, porting
from funds.core.access import DefaultAccess
from funds.core.models import Event, Proposal
from funds.uploads.targets import UploadsExtension


class Extension(CashExtension, UploadsExtension):
    proposal_kinds = [
        accounts.ClientAccountEntry,
        porting.Porting,
        accounts.Pooling,
        porting.PortOrPoolReversal,
        net_sums.Certifying,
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
            if book.debts:
                yield 80, tables.debts(book)

    def report_readings(self, reader: DefaultAccess) -> Ordered[str]:
        if access.sees_clients(reader) and access.book(reader).clients:
            yield 80, "A house credit is set against clients' deficits pro rata."
            yield 80, "A ported account takes its credit with it, and leaves any deficit in the default."

    def correction_blockers(self, event: Event) -> Iterable[str]:
        if event.type == "port":
            yield "A porting is undone under “Clients”."

    def before_settling(self, book: Book, proposal: Proposal | None) -> None:
        porting.follow_payments(book, proposal)

    def owed(self, book: Book) -> Iterable[Owed]:
        return ports.owed(book)

    def last_set_offs(self, book: Book) -> Iterable[SetOff]:
        return [each for accounts_book in with_certificates(book) for each in accounts_book.debts_set_off()]

    def after_settling(self, book: Book) -> None:
        net_sums.follow_changes(book)
