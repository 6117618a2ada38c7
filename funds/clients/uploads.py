from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from funds.clients import services, tables
from funds.clients.domain.book import Book
from funds.core import access
from funds.core.models import Default, Proposal
from funds.engine.limits import MAX_ACCOUNTS
from funds.uploads.targets import Batch, Preview, Problem, Target


def _entered(batch: Batch[Default]) -> list[services.Entered]:
    return [services.Entered(r["account"], r["margin"], r["requirement"], r["name"] or "") for r in batch.rows]


class Clients(Target[Default]):
    name, title, kind = "clients", "Import client accounts", "clients"
    scope_model = Default
    lead = "Give each account's margin, and its margin requirement on the day before the default."
    button = "Propose it"

    def may_upload(self, user: User, scope: Default) -> bool:
        return access.access_to_default(user, scope).is_manager

    def check(self, scope: Default) -> None:
        if not scope.rules.has_client_accounts:
            raise Refused(f"{scope.rules.title} has only a house account.")
        if scope.state == Default.State.VOID:
            raise Refused("This default has been voided.")

    def preview(self, batch: Batch[Default]) -> Preview:
        book, rows = Book(batch.scope), _entered(batch)
        new = sum(row.account not in book.clients for row in rows)
        if len(book.margin) + new > MAX_ACCOUNTS:
            raise Refused(f"A defaulter may have at most {MAX_ACCOUNTS:,} accounts.")
        faults = [
            (read.number, services.client_account_fault(book, row)) for read, row in zip(batch.rows, rows, strict=True)
        ]
        return Preview(
            f"Accounts to add: {new:,}. To update: {len(rows) - new:,}. Any others stay as they are.",
            [tables.entered(batch.scope, rows)],
            [Problem(number, *fault) for number, fault in faults if fault],
        )

    def store(self, batch: Batch[Default]) -> Proposal:
        return services.propose_accounts(batch.user, batch.scope, _entered(batch), f"From {batch.filename}"[:500])

    def destination(self, scope: Default) -> str:
        return reverse("clients", args=[scope.pk])
