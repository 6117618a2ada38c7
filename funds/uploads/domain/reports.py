"""The worker's report on a file, as JSON for the upload's row, and back into tables for its page."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from dmpsite.money import Money
from dmpsite.tables import limits
from dmpsite.tables.problems import FileRefused, Problem
from dmpsite.tables.results import Columns
from dmpsite.tables.table import Badge, Cell, Link, Table, table_of_rows
from funds.uploads.targets import Preview

Report = dict[str, Any]
KEPT_ROWS = 1000
KEPT_SUGGESTIONS = 5000

STYLES = {
    "dates": {"dmy": "day first", "mdy": "month first"},
    "decimal": {"point": "decimal point", "comma": "decimal comma"},
}
_STYLE_OPTION = re.compile(r"--(dates|decimal) (dmy|mdy|point|comma)\b")


def _for_a_page(text: str) -> str:
    """Return the file reader's message without its command-line options, which a page asks as questions."""
    text = _STYLE_OPTION.sub(lambda found: STYLES[found[1]].get(found[2], found[0]), text)
    text = re.sub(r" \(--debit \w+\)", "", text)
    text = text.replace(" with --sheet", "").replace("--currency", "the fund's currency")
    return _storable(text)


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def _packed(cell: Cell) -> Any:
    match cell:
        case Link():
            return ["link", _packed(cell.value), cell.url]
        case Badge():
            return ["badge", _storable(str(cell.value)), cell.tone]
        case Money():
            return ["money", cell.minor, cell.currency]
        case Decimal():
            return ["number", str(cell)]
        case datetime():
            return ["moment", cell.isoformat()]
        case date():
            return ["date", cell.isoformat()]
        case None | int():
            return cell
    return _storable(str(cell))


def _unpacked(packed: Any) -> Any:
    match packed:
        case ["link", value, url]:
            return Link(_unpacked(value), url)
        case ["badge", value, tone]:
            return Badge(value, tone)
        case ["money", minor, currency]:
            return Money(minor, currency)
        case ["number", text]:
            return Decimal(text)
        case ["moment", text]:
            return datetime.fromisoformat(text)
        case ["date", text]:
            return date.fromisoformat(text)
    return packed


def _packed_table(table: Table) -> dict[str, Any]:
    count = len(table.items)
    return {
        "name": table.name,
        "title": f"{table.title} (the first {KEPT_ROWS:,} of {count:,})" if count > KEPT_ROWS else str(table.title),
        "empty": table.empty,
        "count": count,
        "columns": [_storable(str(column.title)) for column in table.columns],
        "rows": [[_packed(cell) for cell in table.cells(item)] for item in islice(table.items, KEPT_ROWS)],
        "total": [_packed(cell) for cell in table.total or ()],
    }


def tables(report: Report) -> list[Table]:
    return [
        table_of_rows(
            table["name"],
            table["title"],
            table["columns"],
            [[_unpacked(cell) for cell in row] for row in table["rows"]],
            empty=table["empty"],
            total=[_unpacked(cell) for cell in table["total"]],
        )
        for table in report.get("tables", [])
    ]


def _problems(problems: Sequence[Problem], truncated: bool = False) -> Report:
    listed = sorted(problems, key=lambda problem: problem.row or 0)[: limits.PROBLEMS]
    return {
        "problems": [{"row": each.row, "column": each.column, "cause": _for_a_page(each.cause)} for each in listed],
        "more_problems": truncated or len(problems) > len(listed),
    }


def of_refusal(refusal: FileRefused) -> Report:
    return _problems(refusal.problems, refusal.truncated) | {
        "questions": refusal.options,
        "sheets": list(map(_storable, refusal.sheets)),
        "unknown_columns": list(map(_storable, refusal.unknown_columns)),
        "missing_columns": list(refusal.missing_columns),
    }


def of_preview(columns: Columns, preview: Preview) -> Report:
    return _problems(preview.problems) | {
        "rows": len(columns.row_numbers),
        "unknown_columns": list(map(_storable, columns.unknown_columns)),
        "warnings": [_for_a_page(warning) for warning in [*columns.warnings, *preview.warnings]],
        "summary": _storable(preview.summary),
        "unassigned": [
            {"row": row, "label": _storable(label), "cause": _storable(cause)}
            for row, label, cause in preview.unassigned[:KEPT_ROWS]
        ],
        "suggestions": [list(each) for each in preview.suggestions[:KEPT_SUGGESTIONS]],
        "tables": [] if preview.problems else [_packed_table(table) for table in preview.tables],
    }


def same_preview(one: Report, other: Report) -> bool:
    return all(one.get(part) == other.get(part) for part in ("summary", "tables", "warnings"))
