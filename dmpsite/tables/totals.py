"""The rows that may stand under a table's last record: a row of totals, and notes."""

import re
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any

from dmpsite import money
from dmpsite.tables.cells import ColumnReader, Fault, Tie
from dmpsite.tables.grid import (
    LOOSE_TOTAL_LABEL,
    STARTS_AS_TOTAL,
    TOTAL_LABEL,
    UNCALCULATED,
    Cell,
    Line,
    Stored,
    text_of,
)
from dmpsite.tables.kinds import NUMERIC
from dmpsite.tables.numbers import currency_named
from dmpsite.tables.trade_currency import mark_of

_NOTE = re.compile(
    r"[#*]|(?:source|notes?|generated|exported|printed|created|end of|page)\b|\(?\d+ (?:rows?|records?)", re.IGNORECASE
)
_FILLER = re.compile(r"[-–—]+|n/?a|all(?: \w+)?|\d+ \w+s", re.IGNORECASE)  # beside a total's label: `3 members`
_CODE = re.compile(r"\b(?!ALL)[A-Z]{3}\b")
_SENTENCE = re.compile(r"[^\W\d]{2}\S* \S")


class Totals:
    def __init__(self, readers: Sequence[ColumnReader]) -> None:
        self.figures = [reader for reader in readers if reader.field.type in NUMERIC]
        self.words = [reader for reader in readers if reader.field.type not in NUMERIC]
        self.currency = next((reader for reader in readers if reader.field.type == "currency"), None)

    def notes(self, tail: list[Line]) -> list[Line]:
        """Return the notes: lone cells of words at the end. With no gap or note's wording, one may be a cut row."""
        first = len(tail)
        while first and len(self.figures + self.words) > 1 and sum(map(bool, map(text_of, tail[first - 1][1]))) == 1:
            first -= 1
        for place in range(first, len(tail)):
            number, cells = tail[place]
            text = "".join(map(text_of, cells))
            apart = place > 0 and (number > tail[place - 1][0] + 1 or self.is_total(tail[place - 1][1]))
            if _NOTE.match(text) or (apart and _SENTENCE.search(text) and not mark_of(text)):
                return tail[place:]
        return []

    def labels(self, cells: list[Cell]) -> list[str]:
        readers = [reader for reader in self.words if reader.field.type != "currency"]  # a total has one too
        return [text for reader in readers if (text := text_of(cells[reader.place.index]))]

    def is_total(self, cells: list[Cell]) -> bool:
        """Return whether the row has figures, and no words but a total's. A member named Total also has an id."""
        if any(isinstance(cell, Stored) and cell.type == "literal" for cell in cells):
            return False
        if not any(text_of(cells[reader.place.index]) for reader in self.figures):
            return False
        labels = self.labels(cells)
        if labels and TOTAL_LABEL.fullmatch(labels[0]) and all(map(_FILLER.fullmatch, labels[1:])):
            return True
        incomplete = not all(text_of(cells[reader.place.index]) for reader in self.words if reader.field.needs_value)
        if not labels:
            return incomplete
        return all(map(LOOSE_TOTAL_LABEL.search if incomplete else TOTAL_LABEL.fullmatch, labels))

    def may_be_total(self, cells: list[Cell]) -> bool:
        """Return whether the row starts like a total but has other words too, so that only its figures can tell."""
        first = next(cell for cell in cells if text_of(cell))
        has_figures = any(_states_figure(cells[reader.place.index]) for reader in self.figures)
        return has_figures and isinstance(first, str) and bool(STARTS_AS_TOTAL.match(text_of(first)))

    def mismatches(self, cells: list[Cell], currencies: Sequence[str]) -> dict[str, str]:
        """Return the cause for each column whose total is wrong. `currencies` are the rows' own, if they have any."""
        causes, named = {}, self._currency_of(cells) if currencies else None
        for reader in self.figures:
            cell, name = cells[reader.place.index], reader.field.name
            if not _states_figure(cell):
                continue
            stated = reader.as_total(cell, named or min(currencies, default=reader.currency))
            values = list(map(reader.settled, reader.column)) if reader.has_ties else reader.column
            if isinstance(stated, Fault):
                causes[name] = stated.cause
            elif not {Fault, Tie} & set(map(type, values)):
                sums = [_sum(reader, values, currencies)]
                if named:
                    own = [value if code == named else 0 for value, code in zip(values, currencies, strict=True)]
                    sums.insert(0, _sum(reader, own, [named] * len(own)))
                readings = stated.readings.values() if isinstance(stated, Tie) else [stated]  # either will do
                in_floats = isinstance(cell, Stored)
                if not any(_agrees(each, found, in_floats=in_floats) for each in readings for found in sums):
                    above = f"the {named} rows above" if named else "the rows above"
                    fix = "correct one" if self.labels(cells) else "if this row is no total, fill in its empty cells"
                    causes[name] = f"the total is {text_of(cell)}, but {above} add up to {sums[0]:f}; {fix}"
        return causes

    def _currency_of(self, cells: list[Cell]) -> str | None:
        """Return the currency that a total is for, from its column, its figure or a label such as `Total USD`."""
        if self.currency is None:
            return None
        marks = [
            text_of(cells[self.currency.place.index]),
            *(mark_of(cells[each.place.index]) for each in self.figures),
        ]
        marks += _CODE.findall(" ".join(self.labels(cells)))
        return next(filter(None, (currency_named(mark, self.currency.currency) for mark in marks)), None)


def _states_figure(cell: Cell) -> bool:
    return cell != UNCALCULATED and bool(text_of(cell).strip("-–—"))


def _agrees(stated: Decimal, found: Decimal, *, in_floats: bool) -> bool:
    """Return whether the totals agree. A workbook's has 15 digits and drifts, so it counts to the rows' decimals."""
    if not in_floats:
        return stated == found
    with localcontext(prec=3 * money.MAX_DIGITS):
        return stated == Decimal(f"{found:.14e}") or stated.quantize(found) == found


def _sum(reader: ColumnReader, values: list[Any], currencies: Sequence[str]) -> Decimal:
    with localcontext(prec=3 * money.MAX_DIGITS):
        if reader.field.type != "amount":
            return Decimal(sum(filter(None, values)))
        if not currencies:
            return money.Money(sum(filter(None, values)), reader.currency).decimal
        # A sum over several currencies means nothing, but spreadsheets make them: it is checked as bare figures.
        pairs = zip(values, currencies, strict=True)
        return sum((money.Money(value, code).decimal for value, code in pairs if value), Decimal(0))
