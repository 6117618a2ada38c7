"""Porting client accounts with their margin, and undoing that or a pooling."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import plain
from dmpsite.tables.table import Cell, Table
from funds.cash.domain.book import Book as CashBook
from funds.cash.models import Part, Purpose
from funds.cash.services import recording, settling
from funds.clients import tables
from funds.clients.domain import ports
from funds.clients.domain.book import Book
from funds.clients.models import Port
from funds.clients.services.common import (
    ClientChange,
    changed_opening,
    count_in_words,
    refusing,
    require_free,
    require_open,
)
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Document, Edit
from funds.core.models import Default, Membership, Proposal
from funds.core.services import approvals
from funds.core.services.member_notices import tell_members
from funds.engine.recovery import client_accounts


def _with_margin(default: Default, body: Document, margin: int) -> Document:
    others = {name: value for name, value in body.items() if name != "margin"}
    return others | {"margin": plain(margin, default.currency)} if margin else others


class Porting(ClientChange):
    name = "porting"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        require_open(book)
        if not (destinations := payload["to"]):
            raise Invalid("Choose at least one account.", field="accounts")
        for account in destinations:
            require_free(book, account)
        for offering in book.offerings:
            if offering.unsold and offering.account in destinations:
                raise Refused(f"The trades of {offering.account} are in the unsold portfolio {offering.portfolio}.")
        clients = [client_accounts.Client(account, 0) for account in destinations]
        survivors = book.default.survivors.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
        with refusing():
            client_accounts.port(clients, destinations, set(survivors))

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        default, destinations = approvals.default_of(proposal), proposal.payload["to"]
        # What a member still holds from a porting that was undone counts towards this one.
        held = {
            p.account: p for p in ports.in_effect(default) if p.taker and p.taker.code == destinations.get(p.account)
        }
        struck = [Edit(None, port.event, "The account is ported to the same member again.") for port in held.values()]
        left = {account: held[account].left if account in held else 0 for account in sorted(destinations)}

        def with_margins(margins: Mapping[str, int]) -> list[Edit]:
            body = {"type": "port", "title": "A client account is ported"}
            return [*struck, *(Edit(_with_margin(default, body | {"account": a}, x)) for a, x in margins.items())]

        trial = scenarios.draft(default, with_margins(left))
        moved = ports.moved_out(scenarios.run(default, trial))
        own = (
            default.defaulter.code
            if default.defaulter and scenarios.default_holding_postings(default) != default
            else ""
        )
        ids = {e["account"]: e["id"] for e in trial["events"] if e["type"] == "port" and e.get("defaulter", "") == own}
        return with_margins({account: max(x, moved[ids[account]]) for account, x in left.items()})

    def apply(self, proposal: Proposal) -> None:
        default, destinations = approvals.default_of(proposal), proposal.payload["to"]
        members = {member.code: member for member in default.survivors.filter(code__in=set(destinations.values()))}
        rows = [row for row in scenarios.apply(default, self.edits(proposal), proposal) if row.body]
        taken = [Port(event=row, membership=members[destinations[row.body["account"]]]) for row in rows]
        _pay_out(default, Port.objects.bulk_create(taken), proposal)
        body = "They leave the default with their margin. Open the page for the accounts."
        subject = f"Clients of {default.title} are being ported to your firm"
        tell_members(default, subject, {each.code: body for each in members.values()}, default.get_absolute_url())

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [("Margin", "What is left of it is recorded as paid to the member on the day of approval.")]

    def table(self, default: Default, payload: dict[str, Any]) -> Table:
        return tables.destinations(payload["to"], access.member_names(default))


def _pay_out(default: Default, taken: Sequence[Port], proposal: Proposal) -> None:
    cash, planned = settling.settle(default, proposal, told=[Purpose.PORTED_MARGIN]), []
    for port in taken:
        own = cash.standing(ports.key_of(default, port.membership, port.event.body["account"]))
        if own.outstanding < 0:
            # A second porting on one day must not be taken for a repeat of the first.
            reference = f"{own.obligation.reference} {port.event.key}" if own.paid_out else own.obligation.reference
            planned.append(recording.Planned([(own.obligation.pk, own.outstanding)], cash.today, reference))
    recording.record(default, proposal, planned)


def follow_payments(cash: CashBook, proposal: Proposal | None) -> None:
    """Make each `port` event say how much margin has left, so that the waterfall charges none of it."""
    if proposal and proposal.kind == Porting.name:
        return  # its events already hold the payments that it is about to record
    for default in ports.defaults_with_ports(cash):
        default.refresh_from_db()
        # Release 0.1.0 did not write into its events the margin that had left.
        parts = Part.objects.standing().filter(obligation__default=default, payment__in_ledger=False)
        edits, earlier = [], dict(parts.values_list("obligation", "amount"))
        for port in ports.in_effect(default):
            if port.taker:
                standing = cash.standing(ports.key_of(default, port.taker, port.account))
                most = port.left or -earlier.get(standing.obligation.pk, 0)
                if most != port.left and -standing.paid == port.moved:
                    continue  # the event is right as it is, and a new version would lapse proposals
                if (left := ports.margin_that_has_left(port._replace(left=most), standing)) != port.left:
                    body = _with_margin(default, port.event.body, left)
                    edits.append(Edit(body, port.event, "The margin that has left follows the payments."))
        if edits:
            scenarios.apply(default, edits, proposal)


class PortOrPoolReversal(ClientChange):
    """The kind of proposal that brings back a ported account, or dissolves a management account nothing hangs on."""

    name = "client_undoing"

    def check_book(self, book: Book, payload: dict[str, Any]) -> None:
        account = payload["account"]
        if account in book.ported:
            require_open(book)
            return
        if account not in book.tree:
            raise Invalid(f"{account} is neither a ported account nor a management account.", field="account")
        if account in book.parents:
            raise Refused(f"Dissolve {book.parents[account]} first: {account} has been merged into it.")
        used = [event.account for event in book.scenario.events] + [offering.account for offering in book.offerings]
        if account in used:
            raise Refused(f"{account} has results or portfolios of its own. Strike them out or retire them first.")

    def _port(self, proposal: Proposal) -> ports.Ported | None:
        standing = (port for port in ports.in_effect(approvals.default_of(proposal)) if not port.undone)
        return next((port for port in standing if port.account == proposal.payload["account"]), None)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        def dissolve(body: Document) -> None:
            if kept := [each for each in body.pop("management_accounts") if each["id"] != proposal.payload["account"]]:
                body["management_accounts"] = kept

        if (port := self._port(proposal)) is None:
            return changed_opening(proposal, dissolve)
        # The event stays, to keep from the waterfall whatever margin has not come back.
        undone = port.event.body | {"undone": True, "title": "A client account's porting is undone"}
        return [Edit(undone if port.taker else None, port.event, proposal.reason)]

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        if (port := self._port(proposal) if proposal.is_pending else None) and port.taker and port.left:
            return [
                ("Margin that meets no loss until it is paid back", approvals.default_of(proposal).money(port.left))
            ]
        return []

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        if (port := self._port(proposal)) and port.taker:
            subject = f"The porting of a client of {default.title} has been undone"
            bodies = {
                port.taker.code: "The account stays in the default, and any margin that came with it is owed back."
            }
            tell_members(default, subject, bodies, default.get_absolute_url())
        super().apply(proposal)


def propose_porting(user: User, default: Default, destinations: Mapping[str, str]) -> Proposal:
    """Propose porting client accounts. `destinations` gives the id of the member that takes each one."""
    return approvals.propose(user, Porting, default, f"Port {count_in_words(destinations)}", {"to": dict(destinations)})


def propose_undoing(user: User, default: Default, account: str, reason: str) -> Proposal:
    require_reason(reason, "Say why it was a mistake.")
    default.refresh_from_db()
    title = f"Undo the porting of {account}" if account in Book(default).ported else f"Dissolve {account}"
    return approvals.propose(user, PortOrPoolReversal, default, title, {"account": account}, reason=reason)
