"""The rows under the header, read in batches into columns."""

import csv
import re
from array import array
from collections.abc import Callable, Sequence
from itertools import islice

from dmpsite.tables import limits
from dmpsite.tables.cells import ColumnReader, Style
from dmpsite.tables.delimited import explain
from dmpsite.tables.grid import STARTS_AS_TOTAL, UNCALCULATED, Cell, Line, column_letters, text_of, unguarded
from dmpsite.tables.header import Header, check_caption, has_own_currencies
from dmpsite.tables.kinds import NUMERIC, Kind
from dmpsite.tables.numbers import currencies_of, currency_named
from dmpsite.tables.problems import FileRefused, Findings, Problem, quoted
from dmpsite.tables.results import Columns
from dmpsite.tables.totals import Totals
from dmpsite.tables.trade_currency import trade_currency

# A batch's lists are freed before they reach the garbage collector's threshold, which would rescan every column.
_BATCH = 256
_RULING = "-=_+:|─ "  # what a report draws its lines with
_CUT_NUMBER = re.compile(r"[^\d.]*[1-9]\d{0,2},0\d\d(?:\.\d+)?")
_TAIL = 12  # rows held back, since the last ones may be a total and notes


class Body:
    def __init__(
        self, kind: Kind, header: Header, currency: str, dates: Style, decimal: Style, findings: Findings
    ) -> None:
        self.kind, self.header, self.currency, self.findings = kind, header, currency, findings
        self.grid, self.width = header.grid, len(header.cells)
        self.readers = {
            field.name: ColumnReader(
                field, place, self.grid, dates if field.type == "date" else decimal, currency, findings
            )
            for field in kind.columns
            if (place := header.places.get(field.name))
        }
        known = [reader.place.index for reader in self.readers.values()]
        # The columns that belong to a record. A trade keeps every named one, such as those of a second leg.
        self.record = known + [index for index in header.others if kind.holds_trades and header.is_named(index)]
        self.figures = {
            reader.place.index: name for name, reader in self.readers.items() if reader.field.type in NUMERIC
        }
        self.row_numbers = array("I")
        self.currencies: list[str] = []
        self.others: dict[int, list[str]] = {index: [] for index in header.others}
        self.has_own_currencies = has_own_currencies(kind, header)
        self.keeps_others = kind.holds_trades or kind.holds_cash  # beside cash, one may give its sign
        self.unnamed = {index for index in self.others if not header.is_named(index)}
        self.short_row = 0

    def read(self, progress: Callable[[float], None]) -> Columns:
        self._add_tail(self._all_but_tail(progress))
        for reader in self.readers.values():
            reader.break_ties(self.row_numbers)
            self._warn_of_subtotals(reader)
        self._check_captions()
        return self._columns()

    def _add_tail(self, tail: list[Line]) -> None:
        totals = Totals(list(self.readers.values()))
        for number, cells in totals.notes(tail):
            self._leave_out_note(number, cells)
            tail.pop()
        first = len(tail) - 1
        # Cash in several currencies may end with a total for each.
        while self.kind.holds_cash and first > 0 and all(totals.is_total(cells) for _, cells in tail[first - 1 :]):
            first -= 1
        self._add_lines(tail[:first])
        for number, cells in tail[first:]:
            certain = totals.is_total(cells)
            possible = certain or (len(tail) > 2 and totals.may_be_total(cells))
            causes = totals.mismatches(cells, self.currencies) if possible else {}
            if not possible or (causes and not certain):
                self._add([cells], [number])
                return
            for name, cause in causes.items():
                self.findings.add(number, name, cause)
            if any(cells[index] == UNCALCULATED for index in self.figures):
                self.findings.warn(f"Row {number} is a total with no saved result; it was left out unchecked.")
            else:
                self.findings.warn(f"Row {number} totals the others; it was checked and left out.")

    def _check_captions(self) -> None:
        """Report a title or a note that states one currency for rows that may leave theirs out, if a row differs."""
        if "currency" not in self.readers or self.readers["currency"].field.required:
            return
        for row, marks in self.header.captions.items():
            stated = {code for mark in marks for code in currencies_of(mark)}
            for number, own in zip(self.row_numbers, self.currencies, strict=False):
                if own not in stated:
                    cause = f"it gives the currency {marks[0]}, but row {number} is in {own}; correct or remove one"
                    self.findings.add(row, None, cause)
                    break

    def _leave_out_note(self, number: int, cells: list[Cell]) -> None:
        note = " ".join(filter(None, map(text_of, cells)))
        self.findings.warn(f"Row {number}, {quoted(note)}, was taken as a note and left out.")
        check_caption(self.kind, self.header, number, note, self.currency, self.findings)

    def _warn_of_subtotals(self, reader: ColumnReader) -> None:
        if reader.field.type == "text" and reader.field.name != "name":
            for label in filter(STARTS_AS_TOTAL.match, filter(lambda value: isinstance(value, str), reader.values())):
                row = self.row_numbers[reader.column.index(label)]
                self.findings.warn(f"Row {row} has {quoted(label)} as its {reader.field.name} and was read as data.")

    def _all_but_tail(self, progress: Callable[[float], None]) -> list[Line]:
        rows = islice(self.grid.rows(), self.header.row, None)
        held: list[list[Cell]] = []
        held_numbers: list[int] = []
        start = self.header.row + 1
        while True:
            batch: list[list[Cell]] = []
            try:
                batch.extend(islice(rows, _BATCH))
            except csv.Error as error:
                self._add_lines([*zip(held_numbers, held, strict=True), *self._tidied(batch, start)])
                self.findings.add(start + len(batch), None, explain(error))
                self.findings.refuse_if_any()
            if not batch:
                return list(zip(held_numbers, held, strict=True))
            if start + len(batch) - self.header.row - 1 > limits.ROWS:
                raise FileRefused(f"the file has more than the limit of {limits.ROWS:,} rows")
            if self._is_regular(batch):
                held += batch
                held_numbers += range(start, start + len(batch))
            else:
                for number, cells in self._tidied(batch, start):
                    held.append(cells)
                    held_numbers.append(number)
            start += len(batch)
            self._add(held[:-_TAIL], held_numbers[:-_TAIL])
            del held[:-_TAIL], held_numbers[:-_TAIL]
            progress(self.grid.fraction_read())

    def _is_regular(self, batch: list[list[Cell]]) -> bool:
        """Return whether every row has the header's width, and none can be empty, a ruled line or the header again."""
        if set(map(len, batch)) != {self.width}:
            return False
        anchor = self.record[0]
        texts = set(map(text_of, {cells[anchor] for cells in batch}))
        return text_of(self.header.cells[anchor]) not in texts and all(text.strip(_RULING) for text in texts)

    def _tidied(self, batch: list[list[Cell]], start: int) -> list[Line]:
        lines = []
        titles = list(map(text_of, self.header.cells))
        for number, cells in enumerate(batch, start):
            texts = list(map(text_of, cells))
            if not any(text.strip(_RULING) for text in texts):
                continue
            if texts == titles:
                self.findings.warn(f"Row {number} repeats the header and was left out.")
                continue
            if any(texts[limits.COLUMNS :]):
                raise FileRefused([Problem(number, None, f"it is past the limit of {limits.COLUMNS} columns")])
            if any(texts[self.width :]):
                if self.grid.separator:
                    fix = f"put quotes round any cell that holds {self.grid.separator!r}"
                    self.findings.add(number, None, f"it has {len(cells)} cells and the header {self.width}; {fix}")
                    continue
                self.findings.warn("Cells to the right of the header were left out.")
            if not any(texts[index] for index in self.record if index < len(texts)):
                self._leave_out_note(number, cells)
                continue
            if self.grid.separator and len(cells) < self.width - len(self.unnamed) and sum(map(bool, texts)) > 1:
                self.short_row = self.short_row or number
            lines.append((number, cells[: self.width] + [""] * (self.width - len(cells))))
        return lines

    def _add_lines(self, lines: list[Line]) -> None:
        self._add([cells for _, cells in lines], [number for number, _ in lines])

    def _add(self, batch: list[list[Cell]], numbers: list[int]) -> None:
        if batch:
            columns = list(zip(*batch, strict=True))
            own = list(map(self._own_currency, batch)) if self.has_own_currencies else None
            for reader in self.readers.values():
                reader.add(columns[reader.place.index], numbers, own if reader.field.type == "amount" else None)
            self._check_currencies(columns, numbers, own)
            self._check_cut_numbers(columns, numbers)
            self._keep_others(columns, numbers)
            self.row_numbers.fromlist(numbers)
            self.currencies += own or ()
        self.findings.refuse_if_full()

    def _own_currency(self, cells: list[Cell]) -> str:
        if self.kind.holds_cash:  # a cell that names none is reported by its own column
            return currency_named(text_of(cells[self.header.places["currency"].index]), self.currency) or self.currency
        own = trade_currency(self.header, cells, self.currency)
        if own is None:
            self.findings.warn(f"Trades whose market names no currency were read as in {self.currency}.")
        return own or self.currency

    def _check_currencies(self, columns: Sequence[Sequence[Cell]], numbers: list[int], own: list[str] | None) -> None:
        for index in set(self.header.currency_places.values()):
            if own is None and set(columns[index]) == {self.currency}:
                continue
            for place, mark in enumerate(map(text_of, columns[index])):
                wanted = own[place] if own else self.currency
                if mark and wanted not in currencies_of(mark):
                    cause = f"{quoted(mark)} is the wrong currency; the amounts must be in {wanted}"
                    self.findings.add(numbers[place], self.header.titles[index], cause)
        for name, at in self.header.places.items():
            for number, cell, wanted in zip(numbers, columns[at.index], own, strict=True) if own and at.mark else ():
                if text_of(cell) and wanted not in currencies_of(at.mark):
                    self.findings.add(number, name, f"the header's currency is {at.mark}, but the row's is {wanted}")

    def _check_cut_numbers(self, columns: Sequence[Sequence[Cell]], numbers: list[int]) -> None:
        """Report numbers cut at a comma: unquoted, 25,000 fills two columns, and a short row would hide it."""
        for index, name in self.figures.items() if self.grid.separator == "," else ():
            if index + 1 in self.figures:
                for number, left, right in zip(numbers, columns[index], columns[index + 1], strict=True):
                    if _CUT_NUMBER.fullmatch(joined := f"{left},{right}"):
                        self.findings.add(number, name, f"{quoted(joined)} may be one number; put quotes round it")

    def _keep_others(self, columns: Sequence[Sequence[Cell]], numbers: list[int]) -> None:
        for index, kept in self.others.items():
            if self.keeps_others:
                texts = map(text_of, columns[index])
                kept += map(unguarded, texts) if self.grid.separator else texts
            if index not in self.unnamed or not any(columns[index]):
                continue
            for number, text in zip(numbers, map(text_of, columns[index]), strict=True):
                if self.grid.separator == "," and index - 1 in self.figures and re.fullmatch(r"\d+(\.\d+)?\)?", text):
                    cause = f"{quoted(text)} has no header, and may be the end of a number; put quotes round the number"
                    self.findings.add(number, column_letters(index), cause)
                elif text and not self.kind.holds_trades:
                    self.findings.warn(f"Column {column_letters(index)} has no header and was left out.")

    def _columns(self) -> Columns:
        found = {name: reader.column for name, reader in self.readers.items()}
        columns = Columns(self.kind, self.currency, self.row_numbers, found)
        columns.currencies = self.currencies
        for index, kept in self.others.items():
            if self.keeps_others and (index not in self.unnamed or any(kept)):
                title = self.header.titles[index]
                columns.extra[f"{title} ({column_letters(index)})" if title in columns.extra else title] = kept
        if self.short_row:
            self.findings.warn(f"Some rows, such as row {self.short_row}, stop short; the rest was taken as empty.")
        return columns
