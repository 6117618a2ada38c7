"""Entering, pooling and merging a defaulter's client accounts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.money import plain
from dmpsite.tables.table import Table
from funds.clients import tables
from funds.clients.domain.book import Book
from funds.clients.models import ClientAccount
from funds.clients.services.common import (
    ClientChange,
    changed_opening,
    count_in_words,
    refusing,
    require_free,
    require_open,
)
from funds.core.domain.scenarios import Edit
from funds.core.forms.defaults import POOLED
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine import HOUSE
from funds.engine.recovery import client_accounts

LONGEST_NAME = 200


class Entered(NamedTuple):
    account: str
    margin: int
    requirement: int | None = None  # None, like an empty name, keeps what is known
    name: str = ""


def client_account_fault(book: Book, row: Entered) -> tuple[str, str] | None:
    """Return the column at fault and the cause if this account cannot be entered, or else None."""
    known = book.clients.get(row.account)
    if row.account in ("", HOUSE, POOLED) or row.account in book.tree:
        return "account", f"a client account cannot be called “{row.account}”"
    for column, text in (("account", row.account), ("name", row.name)):
        if len(text) > LONGEST_NAME:
            return column, f"it is longer than {LONGEST_NAME} characters"
    if min(row.margin, row.requirement or 0) < 0:
        return "margin" if row.margin < 0 else "requirement", "an amount cannot be below zero"
    if known and known.ported and row.margin != known.margin:
        return "margin", "the account has been ported away with its margin"
    if known and known.pooled_in and row.requirement not in (None, known.requirement):
        return "requirement", f"the requirement is fixed while the account is part of {known.pooled_in}"
    return None


class ClientAccountEntry(ClientChange):
    name = "client_accounts"

    def _rows(self, payload: dict[str, Any]) -> list[Entered]:
        return [Entered(*row) for row in payload["rows"]]

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        rows = self._rows(payload)
        if not rows or len({row.account for row in rows}) < len(rows):
            raise Invalid("List at least one account, and each only once.", field="accounts")
        for row in rows:
            if fault := client_account_fault(book, row):
                raise Invalid(f"Account “{row.account[:40]}”, {fault[0]}: {fault[1]}.", field="accounts")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        currency = approvals.default_of(proposal).currency
        margins = {row.account: plain(row.margin, currency) for row in self._rows(proposal.payload)}
        return changed_opening(proposal, lambda body: body["defaulter"].setdefault("margin", {}).update(margins))

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        known, saved = {row.account: row for row in default.client_accounts.all()}, []
        for row in self._rows(proposal.payload):
            old = known.get(row.account, ClientAccount())
            requirement = old.requirement if row.requirement is None else row.requirement
            saved.append(
                ClientAccount(default=default, account=row.account, name=row.name or old.name, requirement=requirement)
            )
        ClientAccount.objects.bulk_create(
            saved,
            1000,
            update_conflicts=True,
            update_fields=["name", "requirement"],
            unique_fields=["default", "account"],
        )
        super().apply(proposal)

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.entered(default, self._rows(payload))


class Pooling(ClientChange):
    """The kind of proposal that forms a management account, from clients or by merging others."""

    name = "management_account"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        name, parts = payload["name"], payload["parts"]
        if not book.may_pool:
            raise Refused(f"{book.default.rules.title} has no management accounts. Pool clients in a portfolio.")
        require_open(book)
        if name in ("", POOLED) or name in book.margin or name in book.tree or len(name) > LONGEST_NAME:
            raise Invalid(f"Give a name that no other account has, of at most {LONGEST_NAME} characters.", field="name")
        with refusing():
            if payload["merges"]:
                client_accounts.merge(name, [(self._top(book, part), x) for part, x in parts.items()], book.auctioned)
            else:
                client_accounts.pool(name, [self._client(book, part, x) for part, x in parts.items()])

    def _client(self, book: Book, account: str, requirement: int | None) -> client_accounts.Client:
        require_free(book, account)
        if requirement is None:
            raise Refused(f"Enter the margin requirement of {account} first: results are shared by it.")
        if requirement != book.clients[account].requirement:
            raise Refused(f"The margin requirement of {account} has changed since this was proposed.")
        return client_accounts.Client(account, requirement)

    def _top(self, book: Book, name: str) -> client_accounts.ManagementAccount:
        if name not in book.tree:
            raise Invalid(f"{name} is not a management account of this default.")
        if name in book.parents:
            raise Refused(f"{name} has already been merged into {book.parents[name]}.")
        return client_accounts.from_tree(book.tree, name)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        currency, payload = approvals.default_of(proposal).currency, proposal.payload
        formed = {"id": payload["name"], "parts": {part: plain(x, currency) for part, x in payload["parts"].items()}}
        return changed_opening(proposal, lambda body: body.setdefault("management_accounts", []).append(formed))

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.parts(default, payload["parts"], "the merger" if payload["merges"] else "the default")


def propose_accounts(user: User, default: Default, rows: Sequence[Entered], reason: str = "") -> Proposal:
    """Propose adding the listed client accounts, or changing those that exist. Any others stay as they are."""
    payload = {"rows": [list(row) for row in rows]}
    return approvals.propose(user, ClientAccountEntry, default, f"Enter {count_in_words(rows)}", payload, reason=reason)


def propose_pool(user: User, default: Default, name: str, accounts: Collection[str]) -> Proposal:
    known = dict(default.client_accounts.values_list("account", "requirement"))
    payload = {"name": name, "merges": False, "parts": {account: known.get(account) for account in accounts}}
    return approvals.propose(user, Pooling, default, f"Form the management account {name}", payload)


def propose_merger(user: User, default: Default, name: str, requirements: Mapping[str, int]) -> Proposal:
    """Propose merging management accounts. `requirements` are theirs on the day before the merger."""
    payload = {"name": name, "merges": True, "parts": dict(requirements)}
    return approvals.propose(user, Pooling, default, f"Merge management accounts into {name}", payload)
