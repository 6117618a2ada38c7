"""The grid that every format of table is reduced to: rows of cells, one for each row that a spreadsheet would show."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple


class Stored(NamedTuple):
    """A workbook's cell that is more than text."""

    type: Literal["number", "date", "error", "literal"]  # a literal is text marked as meaning only itself
    text: str
    number: Decimal = Decimal(0)
    unit: str = ""  # the % or currency mark of its format
    scaled: bool = False  # by a multiple that its format writes after it


UNCALCULATED = Stored("error", "a formula with no saved result")

Cell = str | Stored
Line = tuple[int, list[Cell]]  # a row with its number


@dataclass
class Grid:
    rows: Callable[[], Iterator[list[Cell]]]  # from the top, each time
    fraction_read: Callable[[], float]
    name: str = ""
    hidden: bool = False
    separator: str | None = None  # None in a workbook
    epoch: date | None = None  # a workbook's day zero
    notes: list[str] = field(default_factory=list)  # warnings, complete once the rows have been read


_TOTAL_WORDS = r"(?:(?:grand|sub)[ -]?)?totals?|sum|summe|gesamt(?:summe)?|totaal|totale|totalt|summa|somme"
TOTAL_LABEL = re.compile(rf"(?:{_TOTAL_WORDS})(?: ?:| \(.*\))?", re.IGNORECASE)
STARTS_AS_TOTAL = re.compile(rf"(?:{_TOTAL_WORDS})\b", re.IGNORECASE)
LOOSE_TOTAL_LABEL = re.compile(rf"\b(?:{_TOTAL_WORDS})\b", re.IGNORECASE)
FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r])")

_INVISIBLE = str.maketrans(dict.fromkeys("\xa0\u202f\u2007", " ") | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""))


def text_of(cell: Cell) -> str:
    """Return the cell's text, without differences that nobody can see."""
    text = cell if isinstance(cell, str) else cell.text
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.strip()


def unguarded(text: str) -> str:
    """Return a CSV cell without the apostrophe that kept it from being a formula or a total, or Excel's `="0072"`."""
    if text.startswith("'") and (FORMULA.match(text, 1) or STARTS_AS_TOTAL.match(text.lstrip("'"))):
        return text[1:].strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
