"""The rows under the header, read in batches into columns."""

import csv
import re
from array import array
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from itertools import islice
from typing import Any

from dmpsite import money
from dmpsite.tables import limits
from dmpsite.tables.cells import ColumnReader, Fault, Style, Tie
from dmpsite.tables.delimited import explain
from dmpsite.tables.grid import LOOSE_TOTAL_LABEL, TOTAL_LABEL, Cell, Stored, column_letters, text_of, unguarded
from dmpsite.tables.header import Header
from dmpsite.tables.kinds import NUMERIC, Kind
from dmpsite.tables.numbers import NumberError, currencies_of, take_apart
from dmpsite.tables.problems import FileRefused, Findings, Problem, quoted
from dmpsite.tables.results import Columns

# A batch's lists are freed before they reach the garbage collector's threshold, which would rescan every column.
_BATCH = 256
_TAIL = 12  # rows held back, since the last ones may be a total and notes
_NOTE = re.compile(
    r"[#*]|(?:source|notes?|generated|exported|printed|created|end of|page)\b|\(?\d+ (?:rows|records)", re.I
)

Line = tuple[int, list[Cell]]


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
        self.anchor = next(iter(self.readers.values())).place.index
        self.row_numbers = array("I")
        self.currencies: list[str] = []
        self.others: dict[int, list[str]] = {index: [] for index in header.others}
        self.unnamed = {index for index in self.others if not header.is_named(index)}
        self.short_row = 0

    def read(self, progress: Callable[[float], None]) -> Columns:
        tail = self._all_but_tail(progress)
        self._drop_notes(tail)
        total = tail.pop() if tail and self._is_total(tail[-1][1]) else None
        last = tail.pop() if total is None and len(tail) > 2 and self._is_labelled_total(tail[-1][1]) else None
        self._add_lines(tail)
        if last and self._total_mismatches(last[1]):
            self.findings.warn(f"Row {last[0]} is labelled as a total but is not one, so it was read as data.")
            self._add_lines([last])
        else:
            total = total or last
        if total:
            self._leave_out_total(total)
        for reader in self.readers.values():
            reader.break_ties(self.row_numbers)
        return self._columns()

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
        """Whether every row has the header's width, and none can be empty or the header again."""
        if set(map(len, batch)) != {self.width}:
            return False
        anchor = self.anchor
        texts = set(map(text_of, {cells[anchor] for cells in batch}))
        return "" not in texts and text_of(self.header.cells[anchor]) not in texts

    def _tidied(self, batch: list[list[Cell]], start: int) -> list[Line]:
        lines = []
        titles = list(map(text_of, self.header.cells))
        for number, cells in enumerate(batch, start):
            texts = list(map(text_of, cells))
            if not any(texts):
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
            if self.grid.separator and len(cells) < self.width - len(self.unnamed) and sum(map(bool, texts)) > 1:
                self.short_row = self.short_row or number
            lines.append((number, cells[: self.width] + [""] * (self.width - len(cells))))
        return lines

    def _add_lines(self, lines: list[Line]) -> None:
        self._add([cells for _, cells in lines], [number for number, _ in lines])

    def _add(self, batch: list[list[Cell]], numbers: list[int]) -> None:
        if batch:
            columns = list(zip(*batch, strict=True))
            own = list(map(self._trade_currency, batch)) if self.kind.holds_trades else None
            for reader in self.readers.values():
                reader.add(columns[reader.place.index], numbers, own if reader.field.type == "amount" else None)
            self._check_currencies(columns, numbers, own)
            self._keep_others(columns, numbers)
            self.row_numbers.fromlist(numbers)
            self.currencies += own or ()
        self.findings.refuse_if_full()

    def _trade_currency(self, cells: list[Cell]) -> str:
        """As stated beside or above the notional; else the market's, or the one of a pair that the notional names."""
        places, beside = self.header.places, self.header.currency_places.get("notional")
        if "notional" not in places or "market" not in places:
            return self.currency
        market = re.findall("[A-Z]{3}", text_of(cells[places["market"].index]).upper())
        codes = [code for code in market if code in money.DECIMALS] if len(market) <= 2 else []
        stated = currencies_of((text_of(cells[beside]) if beside is not None else "") or places["notional"].mark)
        if not stated and len(codes) != 1:
            named = currencies_of(_mark(cells[places["notional"].index]))
            stated = [code for code in named if code in codes or not codes]
        preferred = [code for code in (*codes, self.currency) if code in stated or not stated]
        return (preferred or stated)[0]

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
            for number, wanted in zip(numbers, own, strict=True) if own and at.mark else ():
                if wanted not in currencies_of(at.mark):
                    self.findings.add(number, name, f"the header's currency is {at.mark}, but the trade's is {wanted}")

    def _keep_others(self, columns: Sequence[Sequence[Cell]], numbers: list[int]) -> None:
        figures = [reader.place.index for reader in self.readers.values() if reader.field.type in NUMERIC]
        for index, kept in self.others.items():
            if self.kind.holds_trades:
                texts = map(text_of, columns[index])
                kept += map(unguarded, texts) if self.grid.separator else texts
            if index not in self.unnamed or not any(columns[index]):
                continue
            for number, text in zip(numbers, map(text_of, columns[index]), strict=True):
                if self.grid.separator == "," and index - 1 in figures and re.fullmatch(r"\d+(\.\d+)?\)?", text):
                    cause = f"{quoted(text)} has no header, and may be the end of a number; put quotes round the number"
                    self.findings.add(number, column_letters(index), cause)
                elif text and not self.kind.holds_trades:
                    self.findings.warn(f"Column {column_letters(index)} has no header and was left out.")

    def _drop_notes(self, tail: list[Line]) -> None:
        """Lone cells of words under the table. Without a gap or a note's wording, one may be a row cut short."""
        first = len(tail)
        while first and len(self.readers) > 1 and sum(bool(text_of(cell)) for cell in tail[first - 1][1]) == 1:
            first -= 1
        for place in range(first, len(tail)):
            number, cells = tail[place]
            text = "".join(map(text_of, cells))
            apart = place > 0 and (number > tail[place - 1][0] + 1 or self._is_total(tail[place - 1][1]))
            if _NOTE.match(text) or (apart and re.search(r"[^\W\d]{2}\S* \S", text) and not _mark(text)):
                self.findings.warn(f"From row {number} on, {quoted(text)}, the file was taken as notes and left out.")
                del tail[place:]
                return

    def _labels(self, cells: list[Cell]) -> list[str]:
        """The row's words in the kind's columns, in the file's order."""
        indexes = sorted(reader.place.index for reader in self.readers.values() if reader.field.type not in NUMERIC)
        return [text for index in indexes if (text := text_of(cells[index]))]

    def _is_total(self, cells: list[Cell]) -> bool:
        """Whether the row has figures, and no words but a total's. A member named Total also has an id."""
        if any(isinstance(cell, Stored) and cell.type == "literal" for cell in cells):
            return False
        readers = self.readers.values()
        if not any(text_of(cells[reader.place.index]) for reader in readers if reader.field.type in NUMERIC):
            return False
        needed = [reader for reader in readers if reader.field.needs_value and reader.field.type not in NUMERIC]
        incomplete = not all(text_of(cells[reader.place.index]) for reader in needed)
        if not self._labels(cells):
            return incomplete
        return all(map(LOOSE_TOTAL_LABEL.search if incomplete else TOTAL_LABEL.fullmatch, self._labels(cells)))

    def _is_labelled_total(self, cells: list[Cell]) -> bool:
        """Whether the row starts like a total but has other words too, so that only its figures can tell."""
        first = next(cell for cell in cells if text_of(cell))
        has_figures = any(reader.field.type in NUMERIC for reader in self.readers.values())
        return has_figures and isinstance(first, str) and bool(TOTAL_LABEL.fullmatch(text_of(first)))

    def _total_mismatches(self, cells: list[Cell]) -> dict[str, str]:
        causes = {}
        own = set(self.currencies) or {self.currency}
        for name, reader in self.readers.items():
            cell = cells[reader.place.index]
            if reader.field.type not in NUMERIC or not text_of(cell):
                continue
            # A sum over several currencies means nothing, but spreadsheets make them: it is checked as bare figures.
            currency = max(sorted(own), key=money.decimals)
            stated = reader.as_total(cell, currency)
            values = list(map(reader.settled, reader.column)) if reader.has_ties else reader.column
            if isinstance(stated, Fault):
                causes[name] = stated.cause
            elif not {Fault, Tie} & set(map(type, values)):
                found = self._sum(values, reader.field.type == "amount")
                # A workbook's sum has only 15 digits. A total with two readings is right if either is.
                shown = Decimal(f"{found:.14e}") if isinstance(cell, Stored) else found
                if not {found, shown} & (set(stated.readings.values()) if isinstance(stated, Tie) else {stated}):
                    causes[name] = f"the total is {text_of(cell)}, but the rows above add up to {found:f}; correct one"
        return causes

    def _sum(self, values: list[Any], amounts: bool) -> Decimal:
        with localcontext(prec=3 * money.MAX_DIGITS):
            if amounts and self.currencies:
                pairs = zip(values, self.currencies, strict=True)
                return sum((money.Money(value, code).decimal for value, code in pairs if value), Decimal(0))
            total = sum(filter(None, values))
            return money.Money(total, self.currency).decimal if amounts else Decimal(total)

    def _leave_out_total(self, total: Line) -> None:
        number, cells = total
        for name, cause in self._total_mismatches(cells).items():
            self.findings.add(number, name, cause)
        self.findings.warn(f"Row {number} totals the others; it was checked and left out.")

    def _columns(self) -> Columns:
        found = {name: reader.column for name, reader in self.readers.items()}
        columns = Columns(self.kind, self.currency, self.row_numbers, found)
        columns.currencies = self.currencies
        for index, kept in self.others.items():
            if self.kind.holds_trades and (index not in self.unnamed or any(kept)):
                title = self.header.titles[index]
                columns.extra[f"{title} ({column_letters(index)})" if title in columns.extra else title] = kept
        if self.short_row:
            self.findings.warn(f"Some rows, such as row {self.short_row}, stop short; the rest was taken as empty.")
        return columns


def _mark(cell: Cell) -> str:
    try:
        return cell.unit if isinstance(cell, Stored) else take_apart(cell).mark
    except NumberError:
        return ""
