"""Certifying the final net sums, and keeping the ledger in step with them afterwards."""

from collections.abc import Mapping
from typing import Any

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.tables.table import Cell, Table
from dmpsite.web.elements import Panel
from funds.cash.domain.book import Book as CashBook
from funds.clients import tables
from funds.clients.access import sees_debts
from funds.clients.domain.book import Book, NetSum, with_certificates
from funds.clients.models import Certificate
from funds.clients.services.common import ClientChange
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Account, Default, Proposal
from funds.core.services import approvals
from funds.core.services.member_notices import notify_about
from funds.engine import DEFAULTER
from funds.engine.scenario import margin_resource


def _sums_in(payload: dict[str, Any]) -> list[NetSum]:
    return [NetSum(*row) for row in payload["sums"]]


class Certifying(ClientChange):
    name = "net_sums"
    changes_scenario = False

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        if book.default.is_open:
            raise Refused("The net sums are final only once the default has been completed.")
        if book.net_sums(set_off=payload["set_off"]) != _sums_in(payload):
            raise Refused("The figures have changed since these sums were proposed. Propose them afresh.")
        if book.certificate and book.certificate.set_off == payload["set_off"] and not book.changed_since_certificate:
            raise Refused("These sums have already been certified.")

    def apply(self, proposal: Proposal) -> None:
        default, payload = approvals.default_of(proposal), proposal.payload
        sums = {row.account: row.amount for row in _sums_in(payload)}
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
        return tables.net_sums(default, _sums_in(payload))

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        return super().panels(proposal, user) if sees_debts(user, approvals.default_of(proposal)) else []


def post_net_sums(default: Default, sums: Mapping[str, int]) -> bool:
    """Bring the ledger to these sums, and return whether that changed it."""
    targets = {(DEFAULTER, margin_resource(account)): amount for account, amount in sums.items()}
    moves = ledger.moves_to(default, Account.ESTATE, Account.NET_SUM, targets, f"Final net sums of {default.title}")
    return bool(ledger.post(default.service, moves, default))


def follow_changes(cash: CashBook) -> None:
    """Post what has changed in the certified sums. A default that is void, or open again, has none."""
    for book in with_certificates(cash):
        default = book.default
        if post_net_sums(default, {row.account: row.amount for row in book.sums} if book.is_certified else {}):
            log.record(None, "net_sums.followed", "Posted what has changed in the final net sums", default)
            notify_about(
                access.role_holders(default.service, *access.Role.STAFF),
                default,
                f"The final net sums of {default.title} have changed",
                "The ledger has followed. The certificate stays as it was issued.",
                reverse("clients", args=[default.pk]),
            )


def propose_net_sums(user: User, default: Default, *, set_off: bool = True) -> Proposal:
    default.refresh_from_db()
    payload = {"set_off": set_off, "sums": [list(row) for row in Book(default).net_sums(set_off=set_off)]}
    return approvals.propose(user, Certifying, default, "Certify the final net sums", payload)
