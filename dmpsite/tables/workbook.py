"""XLSX workbooks as grids.

The parts are read directly, as a stream. Reading by value alone would hide what decides whether a figure is right:
an error cell or an uncalculated formula would look empty, 25% would be 0.25, and a format's currency would be lost.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dmpsite.tables import archive, limits
from dmpsite.tables.grid import STARTS_AS_TOTAL, UNCALCULATED, Cell, Grid, Stored
from dmpsite.tables.markup import Elements, local
from dmpsite.tables.numbers import SCALES, currencies_of, shifted
from dmpsite.tables.problems import FileRefused, Problem

_AS_SHOWN = Context(prec=15, rounding=ROUND_HALF_UP, Emin=-400, Emax=400)
_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_FORMAT_LITERAL = re.compile(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|\\(.)')
_FORMAT_WORD = re.compile(r"[^\s\d#?,.;()@+-]+")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2}|[Ff]{3}[EeFf])_")
_SHEET_ROWS = 1_048_576
_DAMAGED = "the XLSX file is damaged; open it in a spreadsheet and save it again"


class Format(NamedTuple):
    is_date: bool = False
    unit: str = ""
    width: int = 0  # of a format such as 0000, which shows 72 as 0072
    literal: bool = False
    scale: int = 0  # of a format such as 0.0"m", which shows 12.5 as 12.5m


def is_workbook(zipped: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in zipped.NameToInfo


class Workbook:
    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self.zipped = zipped
        self.entries = {entry.filename.replace("\\", "/").lower(): entry for entry in zipped.infolist()}
        main = next((target for _, role, target in self._links("") if role == "officeDocument"), "")
        if not main.endswith(".xml") or "workbook" not in main:
            raise FileRefused("the file is an Office document but not an XLSX workbook; save it as XLSX or CSV")
        links = list(self._links(main))
        parts = {role: target for _, role, target in links}
        worksheets = {key: target for key, role, target in links if role == "worksheet"}
        self.epoch = date(1899, 12, 30)
        self.sheets: list[tuple[str, bool, str]] = []
        for element, _ in self._elements(main, "workbookPr", "sheet"):
            key = next((value for name, value in element.items() if local(name) == "id"), "")
            if element.get("date1904") in ("1", "true"):
                self.epoch = date(1904, 1, 1)
            elif key in worksheets:
                hidden = element.get("state", "visible") != "visible"
                self.sheets.append((element.get("name", ""), hidden, worksheets[key]))
        shared = self._elements(parts["sharedStrings"], "si") if "sharedStrings" in parts else ()
        self.strings = [_rich_text(element) for element, _ in shared]
        self.formats = self._formats(parts["styles"]) if "styles" in parts else {}

    def grids(self) -> list[Grid]:
        return [self._grid(*sheet) for sheet in self.sheets]

    def _entry(self, part: str) -> zipfile.ZipInfo:
        if part.lower() not in self.entries:
            raise FileRefused(_DAMAGED)
        return self.entries[part.lower()]

    def _elements(self, part: str, *names: str) -> Elements:
        return Elements(archive.chunks(self.zipped, self._entry(part)), names)

    def _links(self, part: str) -> Iterator[tuple[str, str, str]]:
        folder, name = posixpath.split(part)
        for link, _ in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/")
            yield link.get("Id", ""), link.get("Type", "").rpartition("/")[2], target

    def _formats(self, part: str) -> dict[str, Format]:
        codes = {"9": "0%", "10": "0.00%"} | {str(number): "yyyy" for number in _BUILT_IN_DATES}
        formats = {}
        for group, _ in self._elements(part, "numFmts", "cellXfs"):
            for place, each in enumerate(group):
                if group.tag == "numFmts":
                    codes[each.get("numFmtId", "")] = each.get("formatCode", "")
                else:
                    found = _format(codes.get(each.get("numFmtId", ""), ""))
                    formats[str(place)] = found._replace(literal=each.get("quotePrefix") in ("1", "true"))
        return formats

    def _grid(self, name: str, hidden: bool, part: str) -> Grid:
        entry, done = self._entry(part), 0
        notes: list[str] = []

        def counted() -> Iterator[bytes]:
            nonlocal done
            done = 0
            for chunk in archive.chunks(self.zipped, entry):
                done += len(chunk)
                yield chunk

        def rows() -> Iterator[list[Cell]]:
            last = 0
            try:
                for element, _ in Elements(counted(), ("row", "mergeCell")):
                    if element.tag == "mergeCell":
                        merged = element.get("ref", "")
                        if len(set(re.findall(r"\d+", merged))) > 1:
                            notes.append(f"The cells {merged} are merged; only their first row has the value.")
                        continue
                    number = int(element.get("r", last + 1))
                    if not last < number <= _SHEET_ROWS:
                        raise FileRefused(_DAMAGED)
                    yield from ([] for _ in range(number - last - 1))
                    last, cells = number, self._row(element, number)
                    if cells and not notes and element.get("hidden") in ("1", "true"):
                        notes.append(f"Hidden rows were read too, starting with row {number}.")
                    yield cells
            except FileRefused:
                raise
            except (ValueError, IndexError, ArithmeticError):
                raise FileRefused([Problem(last or None, None, _DAMAGED)]) from None

        return Grid(rows, lambda: done / max(entry.file_size, 1), name, hidden, epoch=self.epoch, notes=notes)

    def _row(self, row: Element, number: int) -> list[Cell]:
        cells: list[Cell] = []
        place = -1
        for element in row.findall("c"):
            reference = element.get("r")
            place = _column_index(reference.rstrip("0123456789")) if reference else place + 1
            if cell := self._cell(element):
                if place >= limits.COLUMNS:
                    raise FileRefused([Problem(number, None, f"it is past the limit of {limits.COLUMNS} columns")])
                cells += [""] * (place + 1 - len(cells))
                cells[place] = cell
        return cells

    def _cell(self, cell: Element) -> Cell:
        stored, value = cell.get("t", "n"), cell.findtext("v")
        style = self.formats.get(cell.get("s", "0")) or Format()
        if stored == "inlineStr":
            text = "".join(map(_rich_text, cell.findall("is")))
        elif not value:
            uncalculated = cell.find("f") is not None and (stored != "str" or value is None)
            return UNCALCULATED if uncalculated else ""
        elif stored == "n":
            return self._number(value, style)
        elif stored == "b":
            return "TRUE" if value in ("1", "true") else "FALSE"
        elif stored == "e":
            return Stored("error", value)
        else:
            text = self.strings[int(value)] if stored == "s" else _unescaped(value)
        return Stored("literal", text) if style.literal and STARTS_AS_TOTAL.match(text) else text

    def _number(self, value: str, style: Format) -> Stored:
        number = _AS_SHOWN.create_decimal(value.strip()).normalize(_AS_SHOWN)
        if not number.is_finite():
            return Stored("error", value)
        if style.is_date:
            return self._date(number)
        number = shifted(number, 2 if style.unit == "%" else style.scale)
        text = format(number, "f") if number else "0"
        shown = text + "%" if style.unit == "%" else text.zfill(style.width)
        return Stored("number", shown, Decimal(text), style.unit, bool(style.scale))

    def _date(self, serial: Decimal) -> Stored:
        if not 0 <= serial < 2_957_000:
            return Stored("error", f"a date out of range ({serial:f})")
        moment = datetime.combine(self.epoch, time()) + timedelta(seconds=round(serial * 86_400))
        return Stored("date", str(moment.time()) if serial < 1 else str(moment).removesuffix(" 00:00:00"))


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise FileRefused(_DAMAGED)
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _format(code: str) -> Format:
    bare = _FORMAT_LITERAL.sub("", code)
    if re.search("[dmyhs]", bare, re.IGNORECASE) and not re.search(r"[#?]|0[.,]|^0|General", bare):
        return Format(is_date=True)
    if "%" in bare:
        return Format(unit="%")
    words = _FORMAT_LITERAL.sub(lambda found: "".join(found.groups("")), code)
    marks = [word for word in _FORMAT_WORD.findall(words) if currencies_of(word)]
    width = len(code) if set(code) == {"0"} else 0
    return Format(unit=marks[0] if marks else "", width=width, scale=_multiple(bare, words))


def _multiple(bare: str, words: str) -> int:
    """Return the power of ten that a format names, or 0 if commas scale only what is shown, as in 0.0,,"m"."""
    if re.search(r"[0#?],+(?![0#?,])", bare):
        return 0
    return next((SCALES[word] for word in _FORMAT_WORD.findall(words.lower()) if word in SCALES), 0)


def _rich_text(element: Element) -> str:
    runs = [child if child.tag == "t" else child.find("t") for child in element if child.tag in ("t", "r")]
    return _unescaped("".join(run.text or "" for run in runs if run is not None))


def _unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text
