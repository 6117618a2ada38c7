import json
from argparse import ArgumentParser
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from dmpsite.money import plain
from dmpsite.tables.kinds import KINDS, Kind
from dmpsite.tables.other_columns import DEBIT_MEANINGS
from dmpsite.tables.reader import FileRefused, Reading, Row, read

SHOWN_ROWS = 20


class Command(BaseCommand):
    help = "Read a file as an upload would, and print its rows or every problem. Stores nothing."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", choices=list(KINDS))
        parser.add_argument("file", type=Path)
        parser.add_argument("--currency", default="GBP", type=str.upper, help="of the amounts (default GBP)")
        parser.add_argument("--dates", choices=["dmy", "mdy"], help="whether the day or the month comes first")
        parser.add_argument("--decimal", choices=["point", "comma"], help="the mark before the decimals")
        parser.add_argument("--debit", choices=DEBIT_MEANINGS, help="whether the clearing house paid or received one")
        parser.add_argument("--sheet", help="the sheet to read, where several would fit")
        parser.add_argument("--map", action="append", default=[], metavar="HEADER=COLUMN", help="may be repeated")
        parser.add_argument("--json", action="store_true", help="print every row as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        if not all("=" in pair for pair in options["map"]):
            raise CommandError("--map takes HEADER=COLUMN, such as Contribution=funded", returncode=2)
        mapping = dict(pair.rsplit("=", 1) for pair in options["map"])
        choices = {name: options[name] for name in ("currency", "dates", "decimal", "debit", "sheet")}
        try:
            reading = read(options["kind"], options["file"], mapping=mapping, **choices)
        except FileRefused as refusal:
            raise CommandError(f"{options['file']} is refused:\n{refusal}", returncode=2) from None
        for warning in reading.warnings:
            self.stderr.write(f"Warning: {warning}", self.style.WARNING)
        if options["json"]:
            self.stdout.write(json.dumps({"rows": [_as_json(reading.kind, row) for row in reading.rows]}))
        else:
            self._summarise(reading)

    def _summarise(self, reading: Reading) -> None:
        lines = [["row", *reading.present]]
        for row in reading.rows[:SHOWN_ROWS]:
            values = _as_json(reading.kind, row)
            texts = ["" if values[name] is None else str(values[name]) for name in reading.present]
            lines.append([str(row.number), *(text if text.isprintable() else repr(text) for text in texts)])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        encoding = getattr(self.stdout, "encoding", None) or "utf-8"  # a terminal may not have every letter
        for line in lines:
            text = "  ".join(map(str.ljust, line, widths)).rstrip()
            self.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        count = len(reading.rows)
        more = f"; the first {SHOWN_ROWS} are shown, and --json prints all" if count > SHOWN_ROWS else ""
        self.stdout.write(f"{count:,} {'row' if count == 1 else 'rows'} read{more}.")


def _as_json(kind: Kind, row: Row) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in kind.columns:
        value = row[field.name]
        if field.type == "amount" and value is not None:
            value = plain(value, row.currency)
        elif isinstance(value, Decimal):
            value = format(value, "f")
        values[field.name] = value.isoformat() if isinstance(value, date) else value
    return values | {"currency": row.currency, "extra": row.extra} if kind.holds_trades else values
