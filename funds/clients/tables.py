from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from dmpsite.tables.table import Badge, Cell, Column, Table, table_of_rows
from funds.clients.access import Taken
from funds.clients.domain.book import Book, Client, NetSum, Pool
from funds.core.domain.event_types import account_in_words
from funds.core.models import Default
from funds.engine.scenario import Weight

MOST_PARTS_NAMED = 6


def weight_figure(weight: Weight) -> Decimal:
    return Decimal(weight.numerator) / weight.denominator


def _client_columns(default: Default) -> list[Column]:
    return [
        Column("Account", lambda row: row.account),
        Column("Name", lambda row: row.name),
        Column("Margin", lambda row: default.money(row.margin)),
        Column("Requirement", lambda row: None if row.requirement is None else default.money(row.requirement)),
    ]


def _place(client: Client) -> Badge:
    if client.ported:
        return Badge(f"Ported to {client.ported_to}" if client.ported_to else "Ported", "good")
    return Badge(f"In {client.pooled_in}", "live") if client.pooled_in else Badge("On its own")


def clients(book: Book) -> Table:
    columns = [
        *_client_columns(book.default),
        Column("Results so far", lambda row: book.default.money(row.results)),
        Column("State", _place),
    ]
    empty = "The defaulter has no client account yet. A default manager enters them, or imports a file."
    return Table("clients", "Client accounts", columns, list(book.clients.values()), empty)


def pools(book: Book) -> Table:
    def parts(pool: Pool) -> str:
        named = [f"{name} ({weight_figure(x):,f})" for name, x in list(pool.parts.items())[:MOST_PARTS_NAMED]]
        unnamed = len(pool.parts) - len(named)
        return ", ".join(named) + (f" and {unnamed:,} more" if unnamed else "")

    def state(pool: Pool) -> Badge:
        if pool.merged_into:
            return Badge(f"Merged into {pool.merged_into}")
        if pool.auctioned:
            return Badge("Auctioned", "good")
        return Badge("May be merged", "live") if book.default.is_open else Badge("Closed")

    columns = [Column("Account", lambda pool: pool.name), Column("Parts (weight)", parts), Column("State", state)]
    empty = "None yet. Clients that are not ported are pooled into these, to be hedged and sold together."
    return Table("management-accounts", "Management accounts", columns, book.pools, empty)


def shares(book: Book) -> Table:
    columns = [
        Column("Event", lambda row: row.title),
        Column("From", lambda row: row.line.parent),
        Column("To", lambda row: row.line.account),
        Column("Kind", lambda row: "Client" if row.line.is_client else "Management account"),
        Column("Weight", lambda row: weight_figure(row.line.weight)),
        Column("Result", lambda row: book.default.money(row.line.amount)),
    ]
    return Table("attribution", "Whose result is whose", columns, book.shares, "No result belongs to a client yet.")


def net_sums(default: Default, rows: Sequence[NetSum], title: str = "Final net sums") -> Table:
    titles = {
        "margin": "Margin",
        "results": "Results",
        "moved": "Moved in or out",
        **({"debts": "Less owed as a member"} if any(row.debts for row in rows) else {}),
        "set_off": "Set off",
        "amount": "Net sum",
    }

    def figure(key: str) -> Column:
        return Column(titles[key], lambda row: default.money(getattr(row, key)))

    columns = [Column("Account", lambda row: account_in_words(row.account)), *map(figure, titles)]
    total: list[Cell] = ["All accounts", *(default.money(sum(getattr(row, key) for row in rows)) for key in titles)]
    return Table("account-sums", title, columns, rows, total=total)


def sums_of(book: Book) -> Table:
    return net_sums(book.default, book.sums, "Final net sums" if book.is_certified else "Net sums so far")


def debts(book: Book) -> Table:
    met, money = dict(book.debts_set_off()), book.default.money
    titles = dict(book.default.service.defaults.values_list("pk", "title"))
    rows = [
        (key.title, titles.get(key.default or 0), money(debt), money(met.get(key, 0)), money(debt - met.get(key, 0)))
        for key, debt in book.debts.items()
    ]
    headings = ("For", "In the default of", "Owed", "Met from the house credit", "Still to pay")
    return table_of_rows("debts", "What the defaulter owes as a member", headings, rows)


def changes(book: Book) -> Table:
    money, then = book.default.money, Counter(book.certified)
    columns = [
        Column("Account", lambda row: account_in_words(row.account)),
        Column("Certified", lambda row: money(then[row.account])),
        Column("Now", lambda row: money(row.amount)),
        Column("Change", lambda row: money(row.amount - then[row.account])),
    ]
    return Table("changed-sums", "Changes since the certificate", columns, book.changed_since_certificate)


def taken(default: Default, rows: Sequence[Taken]) -> Table:
    cells = [(row.account, row.name, default.money(row.margin)) for row in rows]
    headings = ("Account", "Name", "Margin that comes with it")
    return table_of_rows("ported-to-us", "Client accounts ported to your firm", headings, cells)


def entered(default: Default, rows: Sequence[Any]) -> Table:
    return Table("entered", "Accounts to be entered", _client_columns(default), rows)


def destinations(members: Mapping[str, str], names: Mapping[str, str]) -> Table:
    rows = [(account, names[member]) for account, member in sorted(members.items())]
    return table_of_rows("ported", "Accounts to be ported", ("Account", "Ported to"), rows)


def parts(default: Default, requirements: Mapping[str, int], before: str) -> Table:
    rows = [(account, default.money(amount)) for account, amount in sorted(requirements.items())]
    return table_of_rows("parts", "Its parts", ("Account", f"Margin requirement on the day before {before}"), rows)
