"""What every change to a defaulter's client accounts shares."""

import copy
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Table
from dmpsite.web.elements import Panel
from funds.clients.domain.book import Book
from funds.core.domain.scenarios import Document, Edit, opening_of
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery.checks import RecoveryError


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except RecoveryError as error:
        raise Refused(f"That is not allowed: {error}.") from None


def changed_opening(proposal: Proposal, change: Callable[[Document], object]) -> list[Edit]:
    old = opening_of(approvals.default_of(proposal))
    body = copy.deepcopy(old.body)
    change(body)
    return [] if body == old.body else [Edit(body, old, proposal.reason or proposal.title)]


class ClientChange(approvals.Kind):
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        if not default.rules.has_client_accounts:
            raise Refused(f"{default.rules.title} has only a house account.")
        self.check_book(Book(default), proposal.payload)

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        raise NotImplementedError

    def table(self, default: Default, payload: dict[str, Any]) -> Table | None:
        return None

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        table = self.table(approvals.default_of(proposal), proposal.payload)
        return [Panel("parts/table_card.html", {"table": table})] if table else []

    def destination(self, proposal: Proposal) -> str:
        return reverse("clients", args=[proposal.default_id])


def require_open(book: Book) -> None:
    if not book.default.is_open:
        raise Refused("This default has been completed, so its accounts can no longer be moved.")


def require_free(book: Book, account: str) -> None:
    if (client := book.clients.get(account)) is None:
        raise Invalid(f"{account} is not a client account of this default.")
    if client.ported:
        raise Refused(f"{account} has been ported away.")
    if client.pooled_in:
        raise Refused(f"{account} is part of the management account {client.pooled_in}.")


def count_in_words(accounts: Collection[object]) -> str:
    return "1 client account" if len(accounts) == 1 else f"{len(accounts):,} client accounts"
