"""The reader's results: the same content by column or by row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dmpsite.tables.kinds import Kind


@dataclass(frozen=True, slots=True)
class Row:
    number: int  # as a spreadsheet numbers it; in XML, the trade's or payment's place in the file
    values: dict[str, Any]  # every column of the kind; None where the cell is empty or the column absent
    currency: str  # of its amounts
    extra: dict[str, str] = field(default_factory=dict)  # a trade's other columns, by header
    xml: str = ""  # a trade from FpML, as a document of its own
    identity: str = ""  # a payment's, by which `payments.identity.Recorded` knows it in another file

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def get(self, name: str, default: Any = None) -> Any:
        value = self.values.get(name)
        return default if value is None else value


@dataclass(frozen=True)
class Reading:
    kind: Kind
    rows: list[Row]
    warnings: list[str]
    unknown_columns: list[str]
    headers: list[str]  # as the file spells them
    present: list[str]  # the kind's columns that the file has


class Columns(dict[str, Sequence[Any]]):
    """Every column of the kind by name, all of one length."""

    def __init__(self, kind: Kind, currency: str, row_numbers: Sequence[int], found: dict[str, list[Any]]) -> None:
        super().__init__({each.name: found.get(each.name) or [None] * len(row_numbers) for each in kind.columns})
        self.kind, self.currency, self.row_numbers = kind, currency, row_numbers
        self.present = list(found)
        self.warnings: list[str] = []
        self.unknown_columns: list[str] = []
        self.headers: list[str] = []
        self.currencies: list[str] = []  # where each row has its own
        self.identities: list[str] = []  # for payments
        # For trades only:
        self.extra: dict[str, list[str]] = {}
        self.xml: list[str] = []

    def by_row(self) -> Reading:
        rows = [
            Row(
                number,
                dict(zip(self, values, strict=True)),
                self.currencies[index] if self.currencies else self.currency,
                {title: cells[index] for title, cells in self.extra.items()},
                self.xml[index] if self.xml else "",
                self.identities[index] if self.identities else "",
            )
            for index, (number, *values) in enumerate(zip(self.row_numbers, *self.values(), strict=True))
        ]
        return Reading(self.kind, rows, self.warnings, self.unknown_columns, self.headers, self.present)
