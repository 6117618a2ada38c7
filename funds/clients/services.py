"""Entering, porting, pooling and merging a defaulter's client accounts, and certifying their final net sums."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import plain
from dmpsite.tables.table import Cell, Table
from dmpsite.web.elements import Panel
from funds.clients import tables
from funds.clients.domain.book import Book, NetSum
from funds.clients.models import Certificate, ClientAccount, Port
from funds.core import access
from funds.core.domain import ledger, scenarios
from funds.core.domain.scenarios import Document, Edit, opening_of
from funds.core.forms.defaults import POOLED
from funds.core.models import Account, Default, Membership, Proposal
from funds.core.services import approvals
from funds.core.services.member_notices import notify_about, tell_members
from funds.engine import DEFAULTER, HOUSE
from funds.engine.recovery import client_accounts
from funds.engine.recovery.checks import RecoveryError
from funds.engine.scenario import margin_resource

LONGEST_NAME = 200


class Entered(NamedTuple):
    account: str
    margin: int
    requirement: int | None = None  # None, like an empty name, keeps what is known
    name: str = ""


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except RecoveryError as error:
        raise Refused(f"That is not allowed: {error}.") from None


def _changed_opening(proposal: Proposal, change: Callable[[Document], object]) -> list[Edit]:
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


def _require_open(book: Book) -> None:
    if not book.default.is_open:
        raise Refused("This default has been completed, so its accounts can no longer be moved.")


def _require_free(book: Book, account: str) -> None:
    if (client := book.clients.get(account)) is None:
        raise Invalid(f"{account} is not a client account of this default.")
    if client.ported:
        raise Refused(f"{account} has been ported away.")
    if client.pooled_in:
        raise Refused(f"{account} is part of the management account {client.pooled_in}.")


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
        return _changed_opening(proposal, lambda body: body["defaulter"].setdefault("margin", {}).update(margins))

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


class Porting(ClientChange):
    name = "porting"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        _require_open(book)
        if not (destinations := payload["to"]):
            raise Invalid("Choose at least one account.", field="accounts")
        for account in destinations:
            _require_free(book, account)
        for offering in book.offerings:
            if offering.unsold and offering.account in destinations:
                raise Refused(f"The trades of {offering.account} are in the unsold portfolio {offering.portfolio}.")
        clients = [client_accounts.Client(account, 0) for account in destinations]
        survivors = book.default.survivors.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
        with _refusing():
            client_accounts.port(clients, destinations, set(survivors))

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        body = {"type": "port", "title": "A client account is ported"}
        return [Edit(body | {"account": account}) for account in sorted(proposal.payload["to"])]

    def apply(self, proposal: Proposal) -> None:
        default, destinations = approvals.default_of(proposal), proposal.payload["to"]
        members = {member.code: member for member in default.survivors.filter(code__in=set(destinations.values()))}
        rows = scenarios.apply(default, self.edits(proposal), proposal)
        Port.objects.bulk_create(Port(event=row, membership=members[destinations[row.body["account"]]]) for row in rows)
        body = "They leave the default with their margin. Open the page for the accounts."
        subject = f"Clients of {default.title} are being ported to your firm"
        tell_members(default, subject, {each.code: body for each in members.values()}, default.get_absolute_url())

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.destinations(payload["to"], access.member_names(default))


class Pooling(ClientChange):
    """The kind of proposal that forms a management account, from clients or by merging others."""

    name = "management_account"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        name, parts = payload["name"], payload["parts"]
        if not book.may_pool:
            raise Refused(f"{book.default.rules.title} has no management accounts. Pool clients in a portfolio.")
        _require_open(book)
        if name in ("", POOLED) or name in book.margin or name in book.tree or len(name) > LONGEST_NAME:
            raise Invalid(f"Give a name that no other account has, of at most {LONGEST_NAME} characters.", field="name")
        with _refusing():
            if payload["merges"]:
                client_accounts.merge(name, [(self._top(book, part), x) for part, x in parts.items()], book.auctioned)
            else:
                client_accounts.pool(name, [self._client(book, part, x) for part, x in parts.items()])

    def _client(self, book: Book, account: str, requirement: int | None) -> client_accounts.Client:
        _require_free(book, account)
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
        return _changed_opening(proposal, lambda body: body.setdefault("management_accounts", []).append(formed))

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.parts(default, payload["parts"], "the merger" if payload["merges"] else "the default")


class PortOrPoolReversal(ClientChange):
    """The kind of proposal that brings back a ported account, or dissolves a management account nothing hangs on."""

    name = "client_undoing"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        account = payload["account"]
        if account in book.ported:
            return
        if account not in book.tree:
            raise Invalid(f"{account} is neither a ported account nor a management account.", field="account")
        if account in book.parents:
            raise Refused(f"Dissolve {book.parents[account]} first: {account} has been merged into it.")
        used = [event.account for event in book.scenario.events] + [offering.account for offering in book.offerings]
        if account in used:
            raise Refused(f"{account} has results or portfolios of its own. Strike them out or retire them first.")

    def _port(self, proposal: Proposal) -> Any:
        ports = approvals.default_of(proposal).events.in_effect().filter(type="port")
        return next((event for event in ports if event.body["account"] == proposal.payload["account"]), None)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        def dissolve(body: Document) -> None:
            if kept := [each for each in body.pop("management_accounts") if each["id"] != proposal.payload["account"]]:
                body["management_accounts"] = kept

        port = self._port(proposal)
        return [Edit(None, port, proposal.reason)] if port else _changed_opening(proposal, dissolve)

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        if takers := list(Membership.objects.filter(ports__event=self._port(proposal) or 0)):
            subject = f"The porting of a client of {default.title} has been undone"
            bodies = {taker.code: "The account stays in the default." for taker in takers}
            tell_members(default, subject, bodies, default.get_absolute_url())
        super().apply(proposal)


class Certifying(ClientChange):
    name = "net_sums"
    changes_scenario = False

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        if book.default.is_open:
            raise Refused("The net sums are final only once the default has been completed.")
        if [list(row) for row in book.net_sums(set_off=payload["set_off"])] != payload["sums"]:
            raise Refused("The figures have changed since these sums were proposed. Propose them afresh.")
        if book.is_certified and book.certificate and book.certificate.set_off == payload["set_off"]:
            raise Refused("These sums have already been certified.")

    def apply(self, proposal: Proposal) -> None:
        default, payload = approvals.default_of(proposal), proposal.payload
        sums = {row.account: row.amount for row in map(NetSum._make, payload["sums"])}
        Certificate.objects.create(
            default=default, proposal=proposal, set_off=payload["set_off"], sums=sums, issued_at=clock.now()
        )
        post_net_sums(default, sums)
        notify_about(
            access.role_holders(default.service, *access.Role.STAFF),
            default,
            f"The final net sums of {default.title} have been certified",
            "Each account's sum is in the ledger.",
            self.destination(proposal),
        )

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [("A house credit meets clients' deficits", proposal.payload["set_off"])]

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.net_sums(default, list(map(NetSum._make, payload["sums"])))


def post_net_sums(default: Default, sums: Mapping[str, int]) -> None:
    targets = {(DEFAULTER, margin_resource(account)): amount for account, amount in sums.items()}
    moves = ledger.moves_to(default, Account.ESTATE, Account.NET_SUM, targets, f"Final net sums of {default.title}")
    ledger.post(default.service, moves, default)


def _count(accounts: Collection[object]) -> str:
    return "1 client account" if len(accounts) == 1 else f"{len(accounts):,} client accounts"


def propose_accounts(user: User, default: Default, rows: Sequence[Entered], reason: str = "") -> Proposal:
    """Propose adding the listed client accounts, or changing those that exist. Any others stay as they are."""
    payload = {"rows": [list(row) for row in rows]}
    return approvals.propose(user, ClientAccountEntry, default, f"Enter {_count(rows)}", payload, reason=reason)


def propose_porting(user: User, default: Default, destinations: Mapping[str, str]) -> Proposal:
    """Propose porting client accounts. `destinations` gives the id of the member that takes each one."""
    return approvals.propose(user, Porting, default, f"Port {_count(destinations)}", {"to": dict(destinations)})


def propose_pool(user: User, default: Default, name: str, accounts: Collection[str]) -> Proposal:
    known = dict(default.client_accounts.values_list("account", "requirement"))
    payload = {"name": name, "merges": False, "parts": {account: known.get(account) for account in accounts}}
    return approvals.propose(user, Pooling, default, f"Form the management account {name}", payload)


def propose_merger(user: User, default: Default, name: str, requirements: Mapping[str, int]) -> Proposal:
    """Propose merging management accounts. `requirements` are theirs on the day before the merger."""
    payload = {"name": name, "merges": True, "parts": dict(requirements)}
    return approvals.propose(user, Pooling, default, f"Merge management accounts into {name}", payload)


def propose_undoing(user: User, default: Default, account: str, reason: str) -> Proposal:
    require_reason(reason, "Say why it was a mistake.")
    default.refresh_from_db()
    title = f"Undo the porting of {account}" if account in Book(default).ported else f"Dissolve {account}"
    return approvals.propose(user, PortOrPoolReversal, default, title, {"account": account}, reason=reason)


def propose_net_sums(user: User, default: Default, *, set_off: bool = True) -> Proposal:
    default.refresh_from_db()
    payload = {"set_off": set_off, "sums": [list(row) for row in Book(default).net_sums(set_off=set_off)]}
    return approvals.propose(user, Certifying, default, "Certify the final net sums", payload)
