"""The one reader: a file of any accepted format in, typed rows or every problem out."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import IO

from dmpsite import money
from dmpsite.tables import archive, delimited, header, limits, other_columns, workbook
from dmpsite.tables.body import Body
from dmpsite.tables.cells import Fault, Style, Tie
from dmpsite.tables.grid import Grid
from dmpsite.tables.kinds import KINDS, Kind
from dmpsite.tables.payments import table as payments_table
from dmpsite.tables.payments.statements import read_statements
from dmpsite.tables.problems import FileRefused, Findings, Problem, quoted
from dmpsite.tables.repeats import repeats
from dmpsite.tables.results import Columns, Reading, Row

__all__ = ["Columns", "FileRefused", "Problem", "Reading", "Row", "read", "read_columns"]

Source = bytes | Path | IO[bytes]
Progress = Callable[[float], None]

_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\xd0\xcf\x11\xe0": "an old Office file (.xls) or a workbook with a password",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a": "an archive other than a zip",
    rb"\{\\rtf": "a word processor's document",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
    rb"(?i:\s*<(?:!doctype html|html|table))": "a web page",
}
_XML = re.compile(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!--|!DOCTYPE|[\w:.-]+(?:\s+[\w:.-]+\s*=|\s*/?>\s*(?:<|$)))")


def read(
    kind: Kind | str,
    source: Source,
    *,
    currency: str = "GBP",
    dates: str | None = None,
    decimal: str | None = None,
    mapping: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    sheet: str | None = None,
    debit: str | None = None,
) -> Reading:
    """Return the file's rows, or raise FileRefused. `mapping` takes a header to a column's name, or "" to drop it."""
    return read_columns(
        kind,
        source,
        currency=currency,
        dates=dates,
        decimal=decimal,
        mapping=mapping,
        progress=progress,
        sheet=sheet,
        debit=debit,
    ).by_row()


def read_columns(
    kind: Kind | str,
    source: Source,
    *,
    currency: str = "GBP",
    dates: str | None = None,
    decimal: str | None = None,
    mapping: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    sheet: str | None = None,
    debit: str | None = None,
) -> Columns:
    """Return what `read` does, but by column, which spares a big file an object for each row."""
    kind = KINDS[kind] if isinstance(kind, str) else kind
    mapping = mapping or {}
    _check_options(kind, currency, dates, decimal, debit, mapping)
    findings, report = Findings(), _by_hundredths(progress)
    content = _open(_load(source))
    if isinstance(content, list):
        found = header.find(kind, content, mapping, sheet, findings)
        styles = Style("dates", dates or None), Style("decimal", decimal or None)
        columns = _read_table(kind, found, currency, styles, debit, findings, report)
    elif kind.holds_payments:
        columns = read_statements(kind, content, currency, findings, report)
        _check_repeats(columns, findings)
    else:
        if not kind.holds_trades:
            raise FileRefused(f"the file holds XML or several files, but {kind.name} must be one CSV or XLSX table")
        from dmpsite.tables.fpml.documents import read_trades

        columns = read_trades(kind, content, currency, findings, report)
        _check_repeats(columns, findings)
        findings.refuse_if_any()
    columns.warnings = findings.warnings
    report(1.0)
    return columns


def _check_options(
    kind: Kind, currency: str, dates: str | None, decimal: str | None, debit: str | None, mapping: Mapping[str, str]
) -> None:
    if currency not in money.DECIMALS:
        raise FileRefused(f"the currency {quoted(currency)} is not an ISO 4217 code, such as GBP")
    if dates and dates not in ("dmy", "mdy"):
        raise FileRefused(f"dates must be dmy or mdy, not {quoted(dates)}")
    if decimal and decimal not in ("point", "comma"):
        raise FileRefused(f"decimal must be point or comma, not {quoted(decimal)}")
    if debit and debit not in other_columns.DEBIT_MEANINGS:
        raise FileRefused(f"debit must be paid or received, not {quoted(debit)}")
    if strangers := set(filter(None, mapping.values())) - {column.name for column in kind.columns}:
        raise FileRefused(f"{kind.name} has no column {quoted(min(strangers))} to map a header to")


def _by_hundredths(progress: Progress | None) -> Progress:
    """Return `progress` limited to about a hundred reports, since the caller may write each to a database."""
    last = 0

    def report(fraction: float) -> None:
        nonlocal last
        if progress and int(fraction * 100) > last:
            last = int(fraction * 100)
            progress(last / 100)

    return report


def _load(source: Source) -> bytes:
    too_big = FileRefused(f"the file's size is over the limit of {limits.FILE_BYTES // limits.MEGABYTE:,} MB")
    try:
        if isinstance(source, Path):
            if source.stat().st_size > limits.FILE_BYTES:
                raise too_big
            with source.open("rb") as stream:
                return _load(stream)
        data = source if isinstance(source, bytes) else source.read(limits.FILE_BYTES + 1)
        # A stream from the network may give less than was asked for before it ends.
        while not isinstance(source, bytes) and len(data) <= limits.FILE_BYTES:
            if not (more := source.read(limits.FILE_BYTES + 1 - len(data))):
                break
            data += more
    except OSError as error:
        raise FileRefused(f"the file cannot be opened: {error.strerror or error}") from None
    if len(data) > limits.FILE_BYTES:
        raise too_big
    return data


def _open(data: bytes, *, zipped: bool = False) -> list[Grid] | Iterable[tuple[str, bytes, float]]:
    """Return a table's grids, or else XML documents, each with its name and its part of the whole."""
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        opened = archive.open_zip(data)
        if workbook.is_workbook(opened):
            return workbook.Workbook(opened).grids()
        entries = archive.documents(opened)
        if "mimetype" in opened.NameToInfo:
            raise FileRefused("the file is an OpenDocument file; save it as XLSX or CSV")
        if zipped or not entries:
            raise FileRefused("the zip holds another zip; unpack it first" if zipped else "the zip is empty")
        if len(entries) == 1:
            return _open(archive.unzipped(opened, entries[0]), zipped=True)
        return ((entry.filename, archive.unzipped(opened, entry), 1 / len(entries)) for entry in entries)
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, data[:1000]):
            raise FileRefused(f"the file is {what}, not a table that can be read; save it as plain XLSX or CSV")
    if _XML.match(data[:1000]):
        return (("", data, 1.0),)
    text, notes = delimited.as_utf8(data)
    if _XML.match(text[:1000]):
        return (("", data, 1.0),)
    return delimited.grids(text, notes)


def _read_table(
    kind: Kind,
    found: header.Header,
    currency: str,
    styles: tuple[Style, Style],
    debit: str | None,
    findings: Findings,
    report: Progress,
) -> Columns:
    try:
        header.check(kind, found, currency, findings)
        columns = Body(kind, found, currency, *styles, findings).read(lambda fraction: report(fraction * 0.95))
        if kind.holds_cash:
            _finish_cash(columns, found, debit, findings)
        else:
            _check_repeats(columns, findings)
        findings.refuse_if_any()
        if not columns.row_numbers:
            raise FileRefused("the file has no rows under its header")
    except FileRefused as refusal:
        refusal.headers, refusal.unknown_columns, refusal.missing_columns = found.named, found.unknown, found.missing
        raise
    columns.headers, columns.unknown_columns = found.named, found.unknown
    fate = "is kept as one of the trade's terms" if kind.holds_trades else "was left out"
    for warning in [*found.grid.notes, *(f"Unknown column {quoted(title)} {fate}." for title in found.unknown)]:
        findings.warn(warning)
    for field in kind.columns:
        shares = [share for share in columns[field.name] if share] if field.type == "percent" else []
        if shares and max(shares) <= 1:
            findings.warn(f"Column {field.name} is read in percent: {max(shares)} is {max(shares)}%.")
    return columns


def _finish_cash(columns: Columns, found: header.Header, debit: str | None, findings: Findings) -> None:
    """Give the amounts their signs, and refuse a row that would move the same money twice."""
    other_columns.apply(columns, found, debit, findings)
    others, columns.extra = columns.extra, {}
    if findings.problems:
        return
    if columns.kind.holds_payments:
        return payments_table.identify(columns, findings)
    rows, named = columns.row_numbers, [cells for name, cells in columns.items() if name != "currency"]
    # A column that is left out, such as a trade's id, still tells two equal amounts apart.
    for index, earlier in repeats([*named, *filter(None, [columns.currencies]), *others.values()]):
        if columns["amount"][index]:
            fix = "remove it, or add the two up in one row if both are due"
            findings.add(rows[index], None, f"it repeats row {rows[earlier]}, and would count twice; {fix}")
            findings.refuse_if_full()


def _check_repeats(columns: Columns, findings: Findings) -> None:
    kind, rows = columns.kind, columns.row_numbers
    if not kind.key:
        for index, earlier in islice(repeats(list(columns.values())), 10):
            findings.warn(f"Row {rows[index]} is the same as row {rows[earlier]}; both were read.")
        return
    emails = [field.name for field in kind.columns if field.type == "email"]
    key = [[str(each).casefold() for each in columns[name]] if name in emails else columns[name] for name in kind.key]
    for index, earlier in repeats(key):
        values = [columns[name][index] for name in kind.key]
        if not any(isinstance(value, Fault) for value in values):
            shown = ", ".join(quoted(each.text if isinstance(each, Tie) else str(each)) for each in values if each)
            cause = f"{shown} is repeated from row {rows[earlier]}; remove or correct the duplicate"
            findings.add(rows[index], ", ".join(kind.key), cause)
            findings.refuse_if_full()
