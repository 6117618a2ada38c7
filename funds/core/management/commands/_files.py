"""The options, refusals and plain tables shared by the commands that calculate from users' files."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, OutputWrapper

from dmpsite.money import MoneyError
from dmpsite.tables.kinds import Kind
from dmpsite.tables.numbers import NumberError
from dmpsite.tables.reader import Columns, FileRefused, read_columns
from funds.engine.recovery.checks import RecoveryError
from funds.engine.sizing.settings import SizingError


class FileCommand(BaseCommand):
    """The base of commands that read files. `calculate` returns the output, so no refusal follows half a result."""

    requires_system_checks = []
    options: dict[str, Any]

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--currency", type=str.upper, help="of the amounts (default: the rulebook's)")
        parser.add_argument("--dates", choices=["dmy", "mdy"], help="whether the day or the month comes first")
        parser.add_argument("--decimal", choices=["point", "comma"], help="the mark before the decimals")
        parser.add_argument("--sheet", help="the sheet to read, where several would fit")
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def calculate(self) -> str:
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        self.options = options
        try:
            text = self.calculate()
        except (MoneyError, NumberError, RecoveryError, SizingError) as error:
            raise refusal(str(error)) from None
        except OverflowError:
            raise refusal("a date is too near the start or the end of the calendar") from None
        write_output(self.stdout, text)

    def read(self, kind: Kind | str, path: Path | str, currency: str, *, debit: str | None = None) -> Columns:
        styles = {name: self.options[name] for name in ("dates", "decimal", "sheet")}
        try:
            columns = read_columns(kind, Path(path), currency=currency, debit=debit, **styles)
        except FileRefused as error:
            raise refusal(f"{path} is refused:\n{error}") from None
        for warning in columns.warnings:
            self.warn(f"{path}: {warning}")
        return columns

    def warn(self, warning: str) -> None:
        self.stderr.write(f"Warning: {warning}", self.style.WARNING)


def write_output(stdout: OutputWrapper, text: str) -> None:
    encoding = getattr(stdout, "encoding", None) or "utf-8"
    try:
        stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def refusal(cause: str) -> CommandError:
    return CommandError(cause, returncode=2)


def rows(columns: Columns, *names: str) -> Iterator[Any]:
    return zip(*(columns[name] for name in names), strict=True)


def table(lines: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Return a table with text to the left and figures to the right, uncut. Control characters are spelled out."""
    cells = [[cell.replace("−", "-") if cell.isprintable() else repr(cell) for cell in line] for line in lines]
    formats = [
        f"{'<' if index < text_columns else '>'}{max(map(len, column))}"
        for index, column in enumerate(zip(*cells, strict=True))
    ]
    return "\n".join("  ".join(map(format, line, formats)).rstrip() for line in cells)
