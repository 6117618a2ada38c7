"""A statement as tables, for its page and its workbook."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from dmpsite.money import Money, to_minor
from dmpsite.tables.pages import shown
from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.cash.tables import FIGURES
from funds.core.access import DefaultAccess
from funds.engine import working_rows
from funds.statements.models import Query, Statement


class Sheet:
    def __init__(self, statement: Statement) -> None:
        self.document, self.body = statement.document, statement.document["body"]

    def money(self, text: str) -> Money:
        return Money(to_minor(Decimal(text), self.body["currency"]), self.body["currency"])

    @property
    def filename(self) -> str:
        return f"{'drill-' if self.body['drill'] else ''}statement-{self.body['default']['id']}-{self.body['number']}"

    def facts(self) -> list[tuple[str, Cell]]:
        body = self.body
        return [
            ("Member", f"{body['member']['name']} ({body['member']['id']})"),
            ("Service", body["service"]),
            ("Default of", body["default"]["title"]),
            ("Rulebook", f"{body['rulebook']['title']}, version {body['rulebook']['version']}"),
            ("Allocation", f"Number {body['allocation']}"),
            ("Issued", datetime.fromisoformat(body["issued_at"])),
        ]

    def totals(self) -> list[tuple[str, Cell]]:
        labels = {"total": "Borne in all", "previous_total": "On the previous statement", "change": "Change"}
        return [(label, self.money(self.body[key])) for key, label in labels.items()]

    def cash(self, today: Mapping[str, int] | None = None) -> Table:
        """Return the signed figures of cash, which release 0.1.0's statements lack, and any of today's beside them."""
        columns = [Column("Figure", FIGURES.get)]
        if signed := self.body.get("cash"):
            columns.append(Column("When issued", lambda name: self.money(signed[name])))
        if today:
            columns.append(Column("Today, not signed", lambda name: Money(today[name], self.body["currency"])))
        return Table("cash", "Cash", columns, list(FIGURES) if signed or today else [])

    def resources(self) -> Table:
        columns = [
            Column("Resource", lambda row: row["resource_title"]),
            Column("Borne", lambda row: self.money(row["borne"])),
            Column("Left", lambda row: self.money(row["left"])),
        ]
        return Table("resources", "By resource", columns, self.body["resources"], "The firm has no resources here.")

    def lines(self) -> Table:
        columns = [
            Column("Line", lambda line: str(line["number"])),
            Column("Event", lambda line: line["event"]),
            Column("Resource", lambda line: line["resource_title"]),
            Column("Clause", lambda line: line["clause"]),
            Column("Amount", lambda line: self.money(line["amount"])),
        ]
        total: list[Cell] = ["Total", None, None, None, self.money(self.body["total"])]
        empty = "Nothing has been charged to the firm."
        return Table("lines", "Lines", columns, self.body["lines"], empty, total, paged=False)

    def workings(self) -> list[dict[str, Any]]:
        return [
            line
            | {
                "words": self.body["clauses"][line["clause"]],
                "steps": working_rows(line["working"], self.body["currency"]),
            }
            for line in self.body["lines"]
        ]

    def workbook(self) -> list[Table]:
        head = [
            ("Statement", f"Number {self.body['number']}{'. A drill: no money moves.' if self.body['drill'] else ''}"),
            *(
                (name, f"{shown(cell).text} {shown(cell).currency}".strip())
                for name, cell in self.facts() + self.totals()
            ),
            ("Signing key", self.document["key"]),
            ("Signature of the JSON form", self.document["signature"]),
        ]
        steps = [(str(line["number"]), *step) for line in self.workings() for step in line["steps"]]
        return [
            table_of_rows("statement", "Statement", ["Item", "Value"], head),
            self.resources(),
            self.lines(),
            *[self.cash()] * ("cash" in self.body),
            table_of_rows("clauses", "Clauses", ["Clause", "What it says"], sorted(self.body["clauses"].items())),
            table_of_rows("working", "Working", ["Line", "Step", "Value"], steps),
        ]


def statements(reader: DefaultAccess, items: QuerySet[Statement]) -> Table:
    money = reader.default.money
    columns = [
        Column("Statement", lambda row: Link(f"Number {row.number}", row.get_absolute_url())),
        Column("Member", lambda row: str(row.membership)),
        Column("Issued", lambda row: row.issued_at),
        Column("Change", lambda row: money(row.change)),
        Column("Borne in all", lambda row: money(row.total)),
    ]
    empty = "No statement yet. Each member gets one shortly after an allocation is posted."
    return Table("statements", "Statements", columns, items, empty)


def queries(items: QuerySet[Query]) -> Table:
    columns = [
        Column("Query", lambda row: Link(str(row), row.get_absolute_url())),
        Column("Member", lambda row: str(row.membership)),
        Column("Raised", lambda row: row.asked_at),
        Column("State", lambda row: Badge("Answered", "good") if row.reply else Badge("Waiting", "warn")),
    ]
    return Table("queries", "Queries", columns, items, "No queries. A member raises one from a line or a statement.")
