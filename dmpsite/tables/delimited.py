"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import cast

from dmpsite.tables import limits
from dmpsite.tables.grid import Cell, Grid
from dmpsite.tables.problems import FileRefused

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t|]*\s*', re.IGNORECASE)
_UTF8_LETTER = re.compile(rb"[\xc2\xc3\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]|\xef\xbb\xbf")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_SAVE_AS = "save it as CSV UTF-8 or XLSX"


def as_utf8(data: bytes) -> tuple[bytes, list[str]]:
    """Return the text in UTF-8 without a byte order mark, and a warning if its encoding had to be assumed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        data = data.decode(encoding).encode() if encoding else data
    except UnicodeError:
        raise FileRefused(f"the file is damaged {str(encoding).upper()} text; {_SAVE_AS}") from None
    if b"\0" in data or _CONTROL.search(data, 0, 4096):
        raise FileRefused(f"the file is not a table: it holds binary data; {_SAVE_AS}")
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of old exports
    if data.isascii() or _is_utf8(data):
        return data.removeprefix(codecs.BOM_UTF8), []
    if _UTF8_LETTER.search(data):
        raise FileRefused(f"the file mixes UTF-8 with another encoding; {_SAVE_AS}")
    try:
        return data.decode("cp1252").encode(), ["The file is not UTF-8, so it was read as Windows-1252."]
    except UnicodeError:
        raise FileRefused(f"the file's encoding is not UTF-8, UTF-16 or Windows-1252; {_SAVE_AS}") from None


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0) * 5:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) * 5 else None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), limits.MEGABYTE):
            decoder.decode(data[start : start + limits.MEGABYTE])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def grids(data: bytes, notes: list[str]) -> list[Grid]:
    """Return a grid of the UTF-8 text for each separator that it may have. The header decides between them."""
    _check_extent(data)
    first_line = re.match(rb"[^\r\n]{0,600}(?:\r\n?|\n)", data)
    if first_line and (stated := _SEPARATOR_LINE.fullmatch(first_line[0].decode())) and stated[1] not in '"\r':
        return [_grid(data, stated[1], first_line.end(), notes)]  # a spreadsheet gives this line no row number
    return [_grid(data, separator, 0, notes) for separator in ",;\t|"]


def _check_extent(data: bytes) -> None:
    """Refuse too many rows or too long a line before parsing, since one endless line would become one endless list."""
    if data.count(b"\n") > limits.ROWS + limits.TITLE_ROWS + 1 and b'"' not in data:
        raise FileRefused(f"the file has more than the limit of {limits.ROWS:,} rows")
    start = 0
    while (end := start + limits.LINE_BYTES) < len(data):
        start = (data.rfind(b"\n", start, end) + 1) or (data.rfind(b"\r", start, end) + 1)
        if not start:
            size = limits.LINE_BYTES // limits.MEGABYTE
            raise FileRefused(f"a line is over the limit of {size} MB; a row may have {limits.COLUMNS} columns")


def _grid(data: bytes, separator: str, start: int, notes: list[str]) -> Grid:
    stream = io.BytesIO()

    def rows() -> Iterator[list[Cell]]:
        nonlocal stream
        stream = io.BytesIO(data)
        stream.seek(start)
        lines = io.TextIOWrapper(stream, "utf-8", newline="")
        # Strict, since an unclosed quote would otherwise swallow the rows after it without a word.
        return cast(Iterator[list[Cell]], csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))

    def fraction_read() -> float:
        return 1.0 if stream.closed else stream.tell() / len(data)

    return Grid(rows, fraction_read, separator=separator, notes=list(notes))


def explain(error: csv.Error) -> str:
    if "field limit" in str(error):
        return f"a cell is over the limit of {limits.CELL_CHARACTERS:,} characters, or a quote is never closed"
    return 'a quote (") is out of place or never closed; put the whole cell in quotes and double any quote inside it'
