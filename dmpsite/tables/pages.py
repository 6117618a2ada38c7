"""Tables on pages: paging, and export by `?export=NAME.csv` or `.xlsx`.

An export is answered by the page's own view, so it can hold nothing that the page would not show.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpRequest
from django.utils import timezone

from dmpsite.money import Money
from dmpsite.slots import Panel
from dmpsite.tables import writer
from dmpsite.tables.table import Badge, Cell, Link, Table, bare

PAGE_SIZE = 50


def moment(value: datetime) -> str:
    local = timezone.localtime(value)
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
    """A column is aligned as a whole, so that `10%` stands under the amounts around it."""
    return [replace(cell, column=title, numeric=numeric) for cell, (title, numeric) in zip(row, headers, strict=False)]


def drawing(request: HttpRequest, table: Table) -> dict[str, Any]:
    """The context of `parts/table.html`."""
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


class Download(FileResponse):
    def render(self) -> "Download":
        """Template response middleware must hand back something that renders."""
        return self


def download(tables: Sequence[Table], filename: str) -> Download:
    stream = cast(BinaryIO, SpooledTemporaryFile(max_size=8 << 20))  # noqa: SIM115 - the response closes it
    if filename.endswith(".csv"):
        writer.write_csv(tables[0], stream)
    else:
        writer.write_xlsx(tables, stream)
    stream.seek(0)
    return Download(stream, as_attachment=True, filename=filename)


def _tables_in(value: object) -> Iterator[Table]:
    if isinstance(value, Table):
        yield value
    elif isinstance(value, Panel):
        yield from _tables_in(value.context)
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _tables_in(inner)
    elif isinstance(table := getattr(value, "table", None), Table):
        yield table


def export_requested_table(request: HttpRequest, context: Mapping[str, Any]) -> Download:
    filename = request.GET["export"]
    for table in _tables_in(context):
        if filename in (f"{table.name}.csv", f"{table.name}.xlsx"):
            return download([table], filename)
    raise Http404("This page has no such table.")
