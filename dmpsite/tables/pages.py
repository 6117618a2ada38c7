"""Tables on pages: their cells, their paging, and the links to their exports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from django.core.paginator import Paginator
from django.http import HttpRequest
from django.utils import timezone

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Link, Table, bare

PAGE_SIZE = 50


def moment(value: datetime, zone: str = "") -> str:
    local = timezone.localtime(value, ZoneInfo(zone) if zone else None)
    return f"{local.day} {local:%b %Y %H:%M:%S %Z}"


@dataclass(frozen=True)
class Shown:
    """A cell as a template needs it."""

    text: str
    currency: str = ""
    numeric: bool = False
    url: str = ""
    badge: bool = False
    tone: str = ""
    nowrap: bool = False
    column: str = ""  # a phone shows it beside the cell, in place of the header row


def shown(cell: Cell) -> Shown:
    if isinstance(cell, Badge):
        return Shown(cell.value, badge=True, tone=cell.tone)
    value, url = bare(cell), cell.url if isinstance(cell, Link) else ""
    match value:
        case None:
            return Shown("")
        case Money():
            return Shown(value.figure, currency=value.currency, numeric=True, url=url)
        case bool():
            return Shown("Yes" if value else "No", url=url)
        case int() | Decimal():
            return Shown(f"{Decimal(value):,f}".replace("-", "−"), numeric=True, url=url)
        case datetime():
            return Shown(moment(value), url=url, nowrap=True)
        case date():
            return Shown(f"{value.day} {value:%b %Y}", url=url, nowrap=True)
    return Shown(str(value), url=url)


def _with_query(request: HttpRequest, name: str, value: object) -> str:
    query = request.GET.copy()
    query[name] = str(value)
    return f"{request.path}?{query.urlencode()}"


def _is_numeric(column: Sequence[Shown]) -> bool:
    return 0 < 2 * sum(cell.numeric for cell in column) >= sum(bool(cell.text) for cell in column)


def _placed(row: Sequence[Shown], headers: Sequence[tuple[str, bool]]) -> list[Shown]:
    """Return the cells with their column's title and alignment, so that `10%` stands under the amounts around it."""
    return [replace(cell, column=title, numeric=numeric) for cell, (title, numeric) in zip(row, headers, strict=False)]


def table_template_context(request: HttpRequest, table: Table) -> dict[str, Any]:
    """Return the context of `parts/table.html`."""
    parameter = f"{table.name}-page"
    size = PAGE_SIZE if table.paged else len(table.items) or 1
    page = Paginator(table.items, size).get_page(request.GET.get(parameter))
    rows = [[shown(cell) for cell in table.cells(item)] for item in page]
    total = [shown(cell) for cell in table.total or ()]
    headers = [
        (column.title, _is_numeric([row[i] for row in [*rows, total] if i < len(row)]))
        for i, column in enumerate(table.columns)
    ]
    return {
        "table": table,
        "page": page,
        "rows": [_placed(row, headers) for row in rows],
        "headers": headers,
        "total": _placed(total, headers),
        "previous": page.has_previous() and _with_query(request, parameter, page.number - 1),
        "next": page.has_next() and _with_query(request, parameter, page.number + 1),
        "exports": [
            (kind.upper(), _with_query(request, "export", f"{table.name}.{kind}"))
            for kind in ("csv", "xlsx")
            if request.method == "GET"
        ],
    }
