"""One row source, from which a table is drawn on a page and written to CSV and XLSX."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter
from typing import Any

from dmpsite.money import Money

Value = str | int | bool | Decimal | Money | date | datetime | None


@dataclass(frozen=True)
class Link:
    value: Value
    url: str


@dataclass(frozen=True)
class Badge:
    value: str
    tone: str = ""  # good, warn, bad or live; the words carry the meaning without it


Cell = Value | Link | Badge


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[Any], Cell]


@dataclass(frozen=True)
class Table:
    name: str  # unique on its page; also the name of the exported file
    title: str
    columns: Sequence[Column]
    items: Any  # a sequence or a query set, so that a page fetches only the rows that it shows
    empty: str = "Nothing yet."
    total: Sequence[Cell] | None = None
    paged: bool = True  # False on a page that is printed
    may_hold_prices: bool = True  # False lets a workbook of any size be built, through working files in the clear

    def cells(self, item: Any) -> list[Cell]:
        return [column.cell(item) for column in self.columns]

    def rows(self) -> Iterator[list[Value]]:
        """Yield every row as bare values, without the total."""
        items = self.items.iterator(chunk_size=2000) if hasattr(self.items, "iterator") else self.items
        for item in items:
            yield [bare(cell) for cell in self.cells(item)]


def bare(cell: Cell) -> Value:
    return cell.value if isinstance(cell, Link | Badge) else cell


def table_of_rows(
    name: str, title: str, headings: Iterable[str], rows: Iterable[Sequence[Cell]], **options: Any
) -> Table:
    """Return a table of rows that already hold their cells, in the order of the headings. `options` are `Table`'s."""
    columns = [Column(each, itemgetter(index)) for index, each in enumerate(headings)]
    return Table(name, title, columns, list(rows), **options)
