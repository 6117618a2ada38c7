"""Tables as CSV and XLSX, in constant memory, written so that the reader gets the same values back."""

import csv
import io
import pickle
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import IO, Any

from dmpsite.money import Money, decimals
from dmpsite.tables import limits, sealed
from dmpsite.tables.grid import FORMULA, STARTS_AS_TOTAL
from dmpsite.tables.table import Table, Value

_READS_TWO_WAYS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_EXCEL_DIGITS = 15
_SHEET_ROWS = 1_048_576
_FIRST_EXCEL_YEAR = 1901  # Excel's calendar is a day out before March 1900


@dataclass
class _Sheet:
    titles: list[str]
    widths: list[int]
    count: int
    rows: Iterator[list[Value]]


class _Steps:
    """A progress counter. It counts each row as it is read and as it is written, and reports now and then."""

    def __init__(self, report: Callable[[int], None] | None) -> None:
        self.report, self.done = report, 0

    def take(self) -> None:
        self.done += 1
        if self.report and self.done % 500 == 0:
            self.report(self.done)


@contextmanager
def _laid_out(table: Table, steps: _Steps) -> Iterator[_Sheet]:
    """Yield the table with its currencies stated: in the title of a column that has one, else in a column beside it.

    Titles depend on every row, so the rows wait in a sealed temporary file, and their source is read only once.
    """
    titles = [str(column.title) for column in table.columns]
    stated = next((index for index, title in enumerate(titles) if title.casefold() == "currency"), None)
    currencies: list[set[str]] = [set() for _ in titles]
    unstated: set[int] = set()
    widths, count = [0] * len(titles), 0
    with tempfile.SpooledTemporaryFile(limits.MEGABYTE) as scratch:
        spool = sealed.Writer(scratch, key := sealed.new_key())
        for row in table.rows():
            for index, value in enumerate(row):
                if isinstance(value, Money):
                    currencies[index].add(value.currency)
                    if stated is None or row[stated] != value.currency:
                        unstated.add(index)
                elif not isinstance(value, Value):
                    row[index] = str(value)  # such as a model or a lazy translation
                if count < 200 and value is not None:
                    widths[index] = max(widths[index], len(str(value)))
            pickle.dump(row, spool)
            count += 1
            steps.take()
        spool.finish()
        mixed = sorted((index for index in unstated if len(currencies[index]) > 1), reverse=True)
        for index in unstated.difference(mixed):
            [code] = currencies[index]
            titles[index] += "" if code in titles[index] else f" ({code})"
        for index in mixed:
            titles.insert(index + 1, f"{titles[index]} currency")
            widths.insert(index + 1, 3)

        def rows() -> Iterator[list[Value]]:
            source = sealed.reader(scratch, key)
            for _ in range(count):
                row = pickle.load(source)
                steps.take()
                for index in mixed:
                    row.insert(index + 1, getattr(row[index], "currency", None))
                yield row

        yield _Sheet(titles, widths, count, rows())


def _passes_for_total(row: list[Value]) -> bool:
    """Return whether the reader, finding this row last, would suspect it of being a total."""
    first = next((value for value in row if isinstance(value, str) and value), "")
    return bool(STARTS_AS_TOTAL.match(first))


def write_csv(table: Table, stream: IO[bytes], *, progress: Callable[[int], None] | None = None) -> None:
    """Write a table as UTF-8 with the mark that Excel needs. Its total is left out, so that every line is a record."""
    line = io.StringIO()
    lines = csv.writer(line)
    line.write("\ufeff")
    with _laid_out(table, _Steps(progress)) as sheet:
        lines.writerow(map(_guarded, sheet.titles))
        for number, row in enumerate(sheet.rows, 1):
            cells = list(map(_csv_cell, row))
            if number == sheet.count and _passes_for_total(row):
                cells = [f"'{cell}" if STARTS_AS_TOTAL.match(cell) else cell for cell in cells]
            lines.writerow(cells)
            if line.tell() > 65_536:
                stream.write(line.getvalue().encode(errors="replace"))
                line.seek(0)
                line.truncate()
    stream.write(line.getvalue().encode(errors="replace"))


def _guarded(text: str) -> str:
    """Return the text with an apostrophe if it would be a formula, or looks guarded already, to read back the same."""
    text = text.replace("\0", "")
    looks_guarded = text.startswith("'") and STARTS_AS_TOTAL.match(text.lstrip("'"))
    return f"'{text}" if FORMULA.match(text) or looks_guarded else text


def _csv_cell(value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Money | Decimal):
        text = value.plain if isinstance(value, Money) else format(value, "f")
        return text + "0" if _READS_TWO_WAYS.fullmatch(text) else text  # 45.000 could be forty-five thousand
    return _guarded(value) if isinstance(value, str) else str(value)


def write_xlsx(
    tables: Sequence[Table],
    stream: IO[bytes],
    *,
    created: datetime | None = None,
    in_memory: bool = False,
    progress: Callable[[int], None] | None = None,
) -> None:
    """Write a workbook with a sheet for each table, without its total. One too long for a sheet goes on in the next.

    With `created` given, the same tables always make the same bytes. With `in_memory`, the workbook is held whole
    instead of passing through working files, which are in the clear.
    """
    import xlsxwriter

    with tempfile.TemporaryDirectory() as scratch:
        working = {"in_memory": True} if in_memory else {"constant_memory": True, "tmpdir": scratch}
        book = xlsxwriter.Workbook(stream, working | {"use_zip64": True})
        if created:
            book.set_properties({"created": created})
        pages, steps = _Pages(book), _Steps(progress)
        for table in tables:
            with _laid_out(table, steps) as sheet:
                page = pages.add(str(table.title or table.name), sheet)
                for index, row in enumerate(sheet.rows):
                    line = index % (_SHEET_ROWS - 1) + 1
                    if index and line == 1:
                        page = pages.add(str(table.title or table.name), sheet)
                    literal = index == sheet.count - 1 and _passes_for_total(row)
                    for column, value in enumerate(row):
                        pages.write(page, line, column, value, literal)
        book.close()


class _Pages:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.names = {"history"}  # Excel keeps this one for itself
        self.style = cache(lambda **properties: book.add_format(properties))

    def add(self, title: str, sheet: _Sheet) -> Any:
        base = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", title).split()).lstrip("=+-@' ")[:31].rstrip("' ")
        name, copy = base or "Sheet", 1
        while name.casefold() in self.names:
            copy += 1
            name = f"{base[:25] or 'Sheet'} {copy}"
        self.names.add(name.casefold())
        page = self.book.add_worksheet(name)
        page.freeze_panes(1, 0)
        for column, (heading, width) in enumerate(zip(sheet.titles, sheet.widths, strict=True)):
            page.set_column(column, column, min(max(len(heading), width) + 4, 60))
            self._text(page, 0, column, heading, self.style(bold=True, bottom=1))
        return page

    def write(self, page: Any, row: int, column: int, value: Value, literal: bool) -> None:
        if value is None or value == "":
            return
        if isinstance(value, bool):
            page.write_boolean(row, column, value)
        elif isinstance(value, Money):
            figure = f"#,##0.{'0' * decimals(value.currency)}".rstrip(".")
            self._number(page, row, column, value.decimal, f'{figure} "{value.currency}"')
        elif isinstance(value, int | Decimal):
            self._number(page, row, column, Decimal(value), "0" if isinstance(value, int) else "General")
        elif isinstance(value, datetime) and value.year >= _FIRST_EXCEL_YEAR:
            # Excel has no zones, so the cell holds the local time and its format shows the zone.
            zone = f' "{value.tzname() or value.strftime("%z")}"' if value.tzinfo else ""
            shown = self.style(num_format=f"yyyy-mm-dd hh:mm:ss{zone}")
            page.write_datetime(row, column, value.replace(tzinfo=None), shown)
        elif isinstance(value, date) and value.year >= _FIRST_EXCEL_YEAR:
            page.write_datetime(row, column, value, self.style(num_format="yyyy-mm-dd"))
        else:
            # The prefix keeps it text even after someone edits the cell.
            marked = literal or bool(FORMULA.match(str(value)))
            self._text(page, row, column, str(value), self.style(num_format="@", quote_prefix=marked))

    def _number(self, page: Any, row: int, column: int, number: Decimal, shown: str) -> None:
        text = format(number, "f")
        figures = text.rstrip("0") if "." in text else text
        if number.is_finite() and len(figures.replace(".", "").lstrip("-0")) <= _EXCEL_DIGITS:
            page.write_number(row, column, number, self.style(num_format=shown))
        else:
            page.write_string(row, column, text, self.style(num_format="@", align="right"))

    def _text(self, page: Any, row: int, column: int, text: str, style: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would copy this in as its own markup
            page.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
        else:
            page.write_string(row, column, text, style)
