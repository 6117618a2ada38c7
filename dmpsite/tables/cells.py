"""Turning a column's cells into values, under one number style and one date style for the whole file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import Any, cast

from dmpsite import money
from dmpsite.notices import addresses
from dmpsite.tables import limits, numbers
from dmpsite.tables.dates import date_readings, has_short_year
from dmpsite.tables.grid import Cell, Grid, Stored, text_of, unguarded
from dmpsite.tables.header import ColumnPosition
from dmpsite.tables.kinds import NUMERIC, Field
from dmpsite.tables.problems import Findings, quoted

_STYLE_WORDS = {
    "point": "a decimal point",
    "comma": "a decimal comma",
    "dmy": "the day first",
    "mdy": "the month first",
}
_BOOLEANS = dict.fromkeys(("y", "yes", "t", "true", "1", "x", "✓", "ja", "wahr", "oui", "vrai"), True)
_BOOLEANS |= dict.fromkeys(("n", "no", "f", "false", "0", "nein", "falsch", "non", "faux"), False)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG)!|NAME\?|#{2,})")
_SHORTENED = re.compile(r"-?\d[.,]\d{1,5}E\+(?:1[1-9]|2\d)")  # how Excel shows, and saves to CSV, a long number
_EMAIL = re.compile(r"[^@\s,;<>]+@[^@\s,;<>.]+(?:\.[^@\s,;<>.]+)+")
_PLAUSIBLE_SERIALS = range(20_000, 80_000)  # 1954 to 2119
_MOST_REMEMBERED = 50_000


@dataclass(frozen=True, slots=True)
class Fault:
    cause: str


@dataclass(frozen=True, slots=True, eq=False)
class Tie:
    """A cell with two readings, which waits for the rest of the file to choose."""

    text: str
    readings: dict[str, Any]
    finish: Callable[[Any], Any]


class Style:
    """The file's way with decimals or dates: given as an option, or settled by the first cell that allows only one."""

    def __init__(self, option: str, chosen: str | None) -> None:
        self.option, self.chosen = option, chosen
        self.reason = f"--{option} {chosen} was chosen"

    def pick(self, text: str, readings: dict[str, Any], finish: Callable[[Any], Any]) -> Any:
        if self.chosen is None:
            first, *others = readings.values()
            if others:
                return finish(first) if others[0] == first else Tie(text, readings, finish)
            [self.chosen] = readings
            self.reason = f"{quoted(text)} in the same file has {_STYLE_WORDS[self.chosen]}"
        if self.chosen not in readings:
            [other] = readings
            raise ValueError(f"{quoted(text)} reads only with {_STYLE_WORDS[other]}, but {self.reason}; use one style")
        return finish(readings[self.chosen])

    def question(self, tie: Tie) -> str:
        choices = [f"{value} (--{self.option} {style})" for style, value in tie.readings.items()]
        return f"{quoted(tie.text)} could be {' or '.join(choices)}, and nothing in the file says which; choose one"


class ColumnReader(dict[Cell, Any]):
    """The reader of one column, a batch at a time. As a dictionary it remembers each cell's value, as most repeat."""

    def __init__(
        self, field: Field, place: ColumnPosition, grid: Grid, style: Style, currency: str, findings: Findings
    ) -> None:
        self.field, self.place, self.grid, self.style = field, place, grid, style
        self.currency, self.findings = currency, findings
        self.column: list[Any] = []
        self.has_faults = self.has_ties = False

    def __missing__(self, cell: Cell) -> Any:
        value = self.value(cell, self.currency)
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value

    def add(self, cells: Sequence[Cell], rows: Sequence[int], currencies: Sequence[str] | None = None) -> None:
        start = len(self.column)
        if currencies is not None:
            self.column += map(self.value, cells, currencies)
        else:
            self.column += self._plain_amounts(cells) or map(self.__getitem__, cells)
        if self.has_faults:
            for row, value in zip(rows, self.column[start:], strict=True):
                if isinstance(value, Fault):
                    self.findings.add(row, self.field.name, value.cause)

    def break_ties(self, rows: Sequence[int]) -> None:
        for index, tie in enumerate(self.column if self.has_ties else ()):
            if not isinstance(tie, Tie):
                continue
            if self.style.chosen is None:
                self.findings.add(rows[index], self.field.name, self.style.question(tie), self.style.option)
                return
            value = self.column[index] = self.settled(tie)
            if isinstance(value, Fault):
                self.findings.add(rows[index], self.field.name, value.cause)
                self.findings.refuse_if_full()

    def settled(self, value: Any) -> Any:
        """Return a tie's value if the style is known by now, and anything else as it is."""
        if not isinstance(value, Tie) or self.style.chosen is None:
            return value
        try:
            return value.finish(value.readings[self.style.chosen])
        except ValueError as error:
            return Fault(str(error))

    def as_total(self, cell: Cell, currency: str) -> Any:
        """Return a total's figure as a bare number, since shares may add up to more than 100%."""
        field = Field(self.field.name, "number")
        if self.field.type == "percent":
            cell = cell._replace(unit="") if isinstance(cell, Stored) else cell.replace("%", "")
        return ColumnReader(field, self.place, self.grid, self.style, currency, self.findings).value(cell, currency)

    def value(self, cell: Cell, currency: str) -> Any:
        """Return the cell's value, or a Fault or a Tie."""
        try:
            value = self._convert(cell, currency)
        except ValueError as error:
            self.has_faults = True
            return Fault(str(error))
        self.has_ties |= isinstance(value, Tie)
        return value

    def _convert(self, cell: Cell, currency: str) -> Any:
        text, wanted = text_of(cell), self.field.type
        if (isinstance(cell, Stored) and cell.type == "error") or _SPREADSHEET_ERROR.fullmatch(text):
            raise ValueError(f"the cell holds {text} in place of a value; correct it, recalculate and save again")
        if self.grid.separator:
            text = unguarded(text)
        if not text:
            if self.field.needs_value:
                hint = ", with 0 for nothing" if wanted in NUMERIC and self.field.zero else ""
                raise ValueError(f"it is empty; fill it in{hint}")
            return None
        if wanted in NUMERIC:
            return self._number(cell, text, currency)
        if wanted == "date":
            return self._date(cell, text)
        if wanted == "currency":
            if not (code := numbers.currency_named(text, currency)):
                raise ValueError(f"{quoted(text)} does not name one currency; write its ISO 4217 code, such as GBP")
            return code
        if wanted == "boolean":
            if text.casefold() not in _BOOLEANS:
                raise ValueError(f"{quoted(text)} is neither yes nor no; write one of those")
            return _BOOLEANS[text.casefold()]
        if len(text) > limits.CELL_CHARACTERS:
            raise ValueError(f"the cell is over the limit of {limits.CELL_CHARACTERS:,} characters")
        if wanted == "email" and not _EMAIL.fullmatch(text):
            raise ValueError(f"{quoted(text)} is not an e-mail address; write it like name@firm.example")
        if wanted == "email" and (fault := addresses.why_address_is_unusable(text)):
            raise ValueError(f"{quoted(text)} {fault}")
        if _SHORTENED.fullmatch(text) or (isinstance(cell, Stored) and abs(cell.number) >= 10**15):
            raise ValueError(f"a spreadsheet has dropped digits from {quoted(text)}; enter it again as text")
        return text

    def _date(self, cell: Cell, text: str) -> date | Tie:
        if isinstance(cell, Stored) and self.grid.epoch and int(cell.number) in _PLAUSIBLE_SERIALS:
            return self.grid.epoch + timedelta(int(cell.number))  # a date that has lost its format
        readings = date_readings(text)
        if has_short_year(text):
            self.findings.warn(f"Column {self.field.name} has two-digit years, read as last and as 1980 to 2079.")
        return self.style.pick(text, readings, lambda day: day)

    def _number(self, cell: Cell, text: str, currency: str) -> Any:
        if isinstance(cell, Stored) and cell.type == "date":
            raise ValueError(f"the cell holds the date {text}, not a number; format it as a number and enter it again")
        if isinstance(cell, Stored) and cell.type == "number":
            readings = dict.fromkeys(("point", "comma"), cell.number)
            written = numbers.Written(readings, cell.unit.strip("%"), cell.unit == "%", cell.scaled)
            text = f"{written.mark} {text}".strip()  # as the format shows it, for a refusal
        else:
            written = numbers.take_apart(text)
            if _SHORTENED.fullmatch(text):
                self.findings.warn(f"Column {self.field.name} has numbers like 1.2E+11, which may have lost digits.")
        priced = self.field.type in ("amount", "number")
        numbers.check_unit(written, text, currency if priced else None, percent=self.field.type == "percent")
        if written.scaled and self.place.scale:
            raise ValueError(f"{quoted(text)} has a multiple, and so has its header; keep one of them")
        return self.style.pick(text, written.readings, lambda number: self._finish(number, currency))

    def _finish(self, number: Decimal, currency: str) -> int | Decimal:
        if self.place.scale:
            number = Decimal(format(numbers.shifted(number, self.place.scale), "f"))
        if number < 0 and not self.field.signed:
            raise ValueError(f"{number:f} is negative; it cannot be below zero")
        if not number and not self.field.zero:
            raise ValueError("it is zero; correct it, or remove the row")
        if self.field.type == "amount":
            return numbers.minor_units(number, currency)
        whole = money.exact(number).denominator == 1
        if self.field.type == "integer" and not whole:
            raise ValueError(f"{number:f} is not a whole number")
        if self.field.type == "percent" and number > 100:
            raise ValueError(f"{number:f} is more than 100%")
        return int(number) if self.field.type == "integer" else number

    def _plain_amounts(self, cells: Sequence[Cell]) -> list[int] | None:
        """Return a whole batch's amounts at once if every cell is bare digits in the settled style, or else None."""
        if self.field.type != "amount" or self.place.scale or not self.grid.separator or not self.field.zero:
            return None
        joined = "\n".join(cast(Sequence[str], cells)) + "\n"
        if joined.count("\n") != len(cells) or (not self.field.signed and "-" in joined):
            return None
        places = money.decimals(self.currency)
        point, group = (",", ".") if self.style.chosen == "comma" else (".", ",")
        whole, full, mixed = _batch_patterns(point, group, places)
        if whole.fullmatch(joined):
            return list(map(int, joined.replace("\n", "0" * places + "\n").split()))
        if self.style.chosen is None:
            return None
        if full.fullmatch(joined):
            return list(map(int, joined.replace(point, "").split()))
        if mixed.fullmatch(joined):
            parts = map(str.partition, joined.replace(group, "").split(), repeat(point))
            return [int(units + fraction.ljust(places, "0")) for units, _, fraction in parts]
        return None


@cache
def _batch_patterns(point: str, group: str, places: int) -> tuple[re.Pattern[str], ...]:
    """Return patterns for lines of whole units, with all the currency's decimals, and with any, perhaps grouped."""
    units = "[0-9]{1,20}+"
    grouped = f"(?:[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}}){{1,6}}|{units})"
    full, some = (f"[{point}]" + "[0-9]" * places, f"(?:[{point}][0-9]{{1,{places}}})?") if places else ("", "")
    return tuple(re.compile(f"(?:-?{line}\n)*+") for line in (units, units + full, grouped + some))
