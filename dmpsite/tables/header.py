"""Finding the header row, and which of a kind's columns each of its cells names."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from dmpsite.tables import limits
from dmpsite.tables.delimited import explain
from dmpsite.tables.grid import Cell, Grid, column_letters, text_of, unguarded
from dmpsite.tables.kinds import NUMERIC, Field, Kind
from dmpsite.tables.numbers import SCALES, currencies_of
from dmpsite.tables.problems import FileRefused, Findings, Problem, quoted

_SCALES = SCALES | {"thousands": 3, "millions": 6, "billions": 9, "000": 3, "000s": 3}
_WORD = re.compile(r"[A-Z]{0,2}[$£€¥]|[₹₩%]|[^\W_]+")
# In lower case only these count as codes, since `all`, `top` and `try` are currencies too.
_COMMON = ("GBP", "USD", "EUR", "JPY", "CHF", "SEK", "NOK", "DKK", "HKD", "AUD", "CAD", "KWD")
_MARK = rf"(?:[$£€¥]|\b(?:{'|'.join(_COMMON)}))"
_THOUSANDS = r"['’]?000['’]?s?"
_MULTIPLE = rf"(?:{_THOUSANDS}|(?:thousand|[mb]illion)s?|mn|bn|mio|mrd|tsd|tausend|millionen)"
_TITLE_SCALE = re.compile(
    rf"\bin (?:[A-Z]{{3}} |[$£€¥] ?)?{_MULTIPLE}\b|\((?:[A-Z]{{3}} )?{_MULTIPLE}\)|{_MARK} ?(?:{_MULTIPLE}|k|mm?)\b"
    rf"|(?<!\d)(?<!\d[ ,.'’])\b{_MULTIPLE}\.? (?:of )?{_MARK}"  # but `5 million GBP` is just a figure
    rf"|(?<!\d )\b(?-i:[kKTmM](?:{'|'.join(_COMMON)}))\b",
    re.IGNORECASE,
)
_ANY_MARK = r"([A-Z]{3}\b|[$£€¥](?!\s*\d))"
_PHRASE_END = rf"(?i:\s*(?:$|[^\w\s/]|(?:as|at|on|for|unless|{_MULTIPLE})\b|\d+[-/. ]\w+[-/. ]\d))"
# `in USD rates` and `(TOP 20)` say nothing of the amounts.
_TITLE_CURRENCIES = (
    re.compile(rf"\b(?i:currency\W+|(?:amounts|figures|values)\b[\w ]{{0,20}}? in ){_ANY_MARK}"),
    re.compile(rf"\b(?i:in) {_ANY_MARK}(?={_PHRASE_END})"),
    re.compile(rf"\((?!ALL){_ANY_MARK}\)"),
)
_CURRENCY_HEADERS = ("currency", "ccy", "currencycode")


@dataclass(frozen=True)
class ColumnPosition:
    """A column's position, and the unit that its header states, as in `Funded (EUR m)`."""

    index: int
    mark: str = ""
    scale: int = 0


@dataclass
class Header:
    grid: Grid
    row: int
    cells: list[Cell]
    titles: list[str]  # one for each cell; an empty one is called after its letter
    above: list[str]
    places: dict[str, ColumnPosition] = field(default_factory=dict)
    currency_places: dict[str, int] = field(default_factory=dict)  # an amount's column -> where its currency stands
    sign_titles: list[str] = field(default_factory=list)  # of the columns that were found to give the amounts' signs
    captions: dict[int, list[str]] = field(default_factory=dict)  # a title's or note's row -> the currencies it states
    missing: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def others(self) -> list[int]:
        taken = {place.index for place in self.places.values()} | set(self.currency_places.values())
        return [index for index in range(len(self.cells)) if index not in taken]

    def is_named(self, index: int) -> bool:
        return bool(text_of(self.cells[index]))

    @property
    def named(self) -> list[str]:
        return [title for index, title in enumerate(self.titles) if self.is_named(index)]

    @property
    def unknown(self) -> list[str]:
        titles = [self.titles[index] for index in self.others if self.is_named(index)]
        return [title for title in titles if title not in self.sign_titles]

    @property
    def merit(self) -> tuple[bool, int, int]:
        return not self.missing, len(self.places), len(self.named)


def squashed(title: str) -> str:
    return "".join(filter(str.isalnum, title.casefold()))


def has_own_currencies(kind: Kind, header: Header) -> bool:
    """Return whether each of the file's rows may have a currency of its own."""
    return kind.holds_trades or kind.holds_payments or (kind.holds_cash and "currency" in header.places)


def is_scale(text: str) -> bool:
    """Return whether the text is only a multiple, such as `thousands` or `EUR m`."""
    name, _, scale = _without_unit(text)
    return bool(scale) and not name


def _without_unit(title: str) -> tuple[str, str, int]:
    """Return a title's name, currency mark and power of ten."""
    name, mark, scale = [], "", 0
    for word in _WORD.findall(title):
        found_mark, found_scale = _unit(word)
        mark, scale = mark or found_mark, scale or found_scale
        name += [] if found_mark or found_scale or word.lower() == "in" else [word]
    return squashed("".join(name)), mark, scale


def _unit(word: str) -> tuple[str, int]:
    """Return the currency mark and power of ten of a word such as `EUR`, `€`, `m`, `EURm`, `MEUR` or `TEUR`."""
    if currencies_of(word) and (word.isupper() or not word.isalpha() or word.upper() in _COMMON):
        return word.upper(), 0
    if word[:3].upper() in _COMMON and word[3:].lower() in _SCALES:
        return word[:3].upper(), _SCALES[word[3:].lower()]
    if word[1:] in _COMMON and word[0] in "kKTmM":
        return word[1:], 6 if word[0] in "mM" else 3
    return "", _SCALES.get(word.lower(), 0)


def match(kind: Kind, header: Header, mapping: Mapping[str, str]) -> Header:
    """Fill in the header's places: the user's mapping first, then a column's own name, then its aliases."""
    units = [_without_unit(title if header.is_named(index) else "") for index, title in enumerate(header.titles)]
    free = {index: squashed(title) for index, title in enumerate(header.titles) if title not in mapping}

    def named(column: Field, names: Sequence[str]) -> list[int]:
        wanted = {squashed(name) for name in names}
        has_unit = column.type in NUMERIC
        found = [index for index, name in free.items() if name in wanted or (has_unit and units[index][0] in wanted)]
        found = [index for index in found if column.type == "percent" or "%" not in header.titles[index]]
        # Beside `Notional`, a `Notional (USD)` is the same figure converted.
        return [index for index in found if units[index][1:] == ("", 0)] or found

    for by_alias in (False, True):
        for column in kind.columns:
            mapped = [index for index, title in enumerate(header.titles) if mapping.get(title) == column.name]
            found = mapped or named(column, column.aliases if by_alias else [column.name])
            if not found or column.name in header.places:
                continue
            if len(found) > 1:
                letters = " and ".join(map(column_letters, found))
                header.problems.append(Problem(header.row, column.name, f"it stands twice, in {letters}; keep one"))
            # A caller's column may be called `k` or `usd`, and that is no unit.
            plain = column.type not in NUMERIC or header.titles[found[0]].casefold() == column.name
            header.places[column.name] = ColumnPosition(found[0], *(() if plain else units[found[0]][1:]))
            free.pop(found[0], None)
    for column in kind.columns:
        if column.type == "amount" and column.name in header.places:
            own = [squashed(column.name) + word for word in _CURRENCY_HEADERS]
            stated = [index for name in (*own, *_CURRENCY_HEADERS) for index in free if free[index] == name]
            header.currency_places |= {column.name: stated[0]} if stated else {}
    header.missing = [column.name for column in kind.columns if column.required and column.name not in header.places]
    return header


def _titles(grid: Grid, cells: list[Cell]) -> list[str]:
    """Return each cell's text. An empty one is called after its letter, so that a mapping can name it."""
    texts = [unguarded(text_of(cell)) if grid.separator else text_of(cell) for cell in cells]
    return [text or f"column {column_letters(index)}" for index, text in enumerate(texts)]


def _best_row(kind: Kind, grid: Grid, mapping: Mapping[str, str]) -> Header:
    best = match(kind, Header(grid, 0, [], [], []), mapping)
    above: list[str] = []
    number = 0
    try:
        for number, cells in enumerate(islice(grid.rows(), limits.TITLE_ROWS + 1), 1):
            if len(cells) > limits.COLUMNS and any(map(text_of, cells[limits.COLUMNS :])):
                raise FileRefused([Problem(number, None, f"it is past the limit of {limits.COLUMNS} columns")])
            cells = cells[: limits.COLUMNS]
            header = match(kind, Header(grid, number, cells, _titles(grid, cells), above[:]), mapping)
            if header.merit > best.merit:
                best = header
            if not header.missing and header.places:
                break
            above.append(" ".join(filter(None, map(text_of, cells))))
    except csv.Error as error:
        best.problems.append(Problem(number + 1, None, explain(error)))
    return best


def find(kind: Kind, grids: list[Grid], mapping: Mapping[str, str], sheet: str | None, findings: Findings) -> Header:
    """Return the header, found among a workbook's sheets or among the ways to cut a text file."""
    names = [grid.name for grid in grids if grid.name]
    if names and sheet is not None and sheet not in names:
        raise _which_sheet(f"there is no sheet {quoted(sheet)}", names)
    shown = [grid for grid in grids if (grid.name == sheet if names and sheet else not grid.hidden)]
    headers = [_best_row(kind, grid, mapping) for grid in shown]
    complete = [header.grid.name for header in headers if not header.missing]
    if names and len(complete) > 1:
        raise _which_sheet(f"several sheets hold {kind.title.lower()}", complete)
    if not complete and sheet is None:
        hidden = [grid.name for grid in grids if grid.hidden and not _best_row(kind, grid, mapping).missing]
        if hidden:
            raise _which_sheet("only a hidden sheet has the columns", hidden)
    best = max(headers, key=lambda header: header.merit, default=None)
    if best is None or not (best.named or best.problems):
        raise FileRefused(f"the file is empty, or has no header in its first {limits.TITLE_ROWS} rows")
    if len(names) > 1:
        left = ", ".join(quoted(name) for name in names if name != best.grid.name)
        findings.warn(f"Only the sheet {quoted(best.grid.name)} was read, not {left}.")
    return best


def _which_sheet(cause: str, names: list[str]) -> FileRefused:
    choices = ", ".join(map(quoted, names))
    refusal = FileRefused([Problem(None, None, f"{cause}; choose one of {choices} with --sheet", "sheet")])
    refusal.sheets = names
    return refusal


def check(kind: Kind, header: Header, currency: str, findings: Findings) -> None:
    """Refuse a header that lacks a column, or whose stated unit would make the amounts mean something else."""
    findings.problems += header.problems
    seen = ", ".join(map(quoted, header.named[:12])) or "nothing"
    for name in header.missing:
        findings.add(header.row if header.places else None, name, f"this column is missing; the header has {seen}")
    for name, place in _priced(kind, header).items():
        if place.mark and not has_own_currencies(kind, header) and currency not in currencies_of(place.mark):
            findings.add(header.row, name, f"the header gives the wrong currency, {place.mark}; it must be {currency}")
        if place.scale:
            findings.warn(f"Column {name} was multiplied by {10**place.scale:,}, as its header says.")
    for number, line in enumerate(() if header.missing else header.above, 1):
        check_caption(kind, header, number, line, currency, findings)
    findings.refuse_if_any()


def check_caption(kind: Kind, header: Header, row: int, text: str, currency: str, findings: Findings) -> None:
    """Report a title or a note that says that the amounts are not what they seem. Any other is left out."""
    places = _priced(kind, header).values()
    if (scale := _TITLE_SCALE.search(text)) and not all(place.scale for place in places):
        fix = "write the amounts in full, or move the unit into each column's header, as in 'loss (m)'"
        findings.add(row, None, f"it says {quoted(scale[0])}; {fix}")
    stated = [mark for wording in _TITLE_CURRENCIES for mark in wording.findall(text) if currencies_of(mark)]
    # Some rows have their own currencies, and a title over positions may well name their market.
    in_one_currency = not has_own_currencies(kind, header) and any(column.type == "amount" for column in kind.columns)
    if stated:
        header.captions[row] = stated
    if in_one_currency and stated and all(currency not in currencies_of(mark) for mark in stated):
        findings.add(row, None, f"it gives the wrong currency, {stated[0]}; the amounts must be in {currency}")


def _priced(kind: Kind, header: Header) -> dict[str, ColumnPosition]:
    names = [column.name for column in kind.columns if column.type in ("amount", "number")]
    return {name: place for name, place in header.places.items() if name in names}
