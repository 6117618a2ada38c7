"""A view's answer when it is asked for a file of tables: by `?export=NAME.csv` or `.xlsx`, or at a route of its own.

An export is answered by the page's own view, so it can hold nothing that the page would not show.
A page's context, or any mapping in it, may give `export_columns`, which follow each table's own in such a file.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO, cast

from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.template.response import TemplateResponse

from dmpsite.db import files
from dmpsite.errors import Refused
from dmpsite.tables import limits, sealed, writer
from dmpsite.tables.table import Table
from dmpsite.web.elements import Panel


class Download(HttpResponse):
    """A file of tables, not yet written: the page middleware decides whether that is done at once or by a worker."""

    def __init__(self, tables: Sequence[Table], filename: str) -> None:
        super().__init__()
        self.tables, self.filename = tables, filename

    def render(self) -> "Download":
        """Return this response unchanged: template response middleware must hand back something that renders."""
        return self

    @cached_property
    def _counts(self) -> list[int]:
        return [Paginator(table.items, 1).count for table in self.tables]

    @property
    def rows(self) -> int:
        return sum(self._counts)

    @property
    def _needs_memory(self) -> bool:
        """Whether to build in memory, as a workbook that may hold prices must: XlsxWriter's files are in the clear."""
        return not self.filename.endswith(".csv") and any(table.may_hold_prices for table in self.tables)

    def require_possible(self) -> None:
        cells = sum(count * len(table.columns) for count, table in zip(self._counts, self.tables, strict=True))
        if self._needs_memory and cells > limits.CELLS_IN_MEMORY:
            raise Refused(
                f"A workbook that may hold prices has at most {limits.CELLS_IN_MEMORY:,} cells, and this one would "
                f"have {cells:,}. Export its tables as CSV, which has no limit.",
                code="too_large",
            )

    def write_sealed(
        self, target: IO[bytes], key: bytes, progress: Callable[[float], None] = lambda fraction: None
    ) -> int:
        """Write the file to `target`, sealed with the key, and return its size in the clear."""
        self.require_possible()
        stream = sealed.Writer(target, key)

        def steps(done: int) -> None:
            progress(min(done / (2 * self.rows or 1), 1))

        if self.filename.endswith(".csv"):
            writer.write_csv(self.tables[0], cast(IO[bytes], stream), progress=steps)
        else:
            writer.write_xlsx(self.tables, cast(IO[bytes], stream), in_memory=self._needs_memory, progress=steps)
        stream.finish()
        return stream.size

    def at_once(self) -> FileResponse:
        spool, key = SpooledTemporaryFile(max_size=8 * limits.MEGABYTE), sealed.new_key()  # noqa: SIM115
        with files.deleting_unreferenced_files():
            size = self.write_sealed(spool, key)
        return unsealed(spool, key, self.filename, size)


def unsealed(source: IO[bytes], key: bytes, filename: str, size: int) -> FileResponse:
    """Return a response that streams a sealed file in the clear, and closes the source."""
    response = FileResponse(
        sealed.reader(source, key), as_attachment=True, filename=filename, headers={"Content-Length": size}
    )
    response.block_size = sealed.BLOCK
    return response


def _tables_in(value: object) -> Iterator[Table]:
    if isinstance(value, Table):
        yield value
    elif isinstance(value, Panel):
        yield from _tables_in(value.context)
    elif isinstance(value, Mapping):
        for table in _tables_in(list(value.values())):
            titles = {column.title for column in table.columns}
            further = [column for column in value.get("export_columns", ()) if column.title not in titles]
            yield replace(table, columns=[*table.columns, *further]) if further else table
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _tables_in(inner)
    elif isinstance(own := getattr(value, "table", None), Table):
        yield own


def asked_for(request: HttpRequest, response: HttpResponseBase) -> Download | None:
    """Return the download in a view's response if the request was for one, or else None."""
    if isinstance(response, Download):
        return response
    if not ("export" in request.GET and isinstance(response, TemplateResponse)):
        return None
    filename = request.GET["export"]
    for table in _tables_in(response.context_data):
        if filename in (f"{table.name}.csv", f"{table.name}.xlsx"):
            return Download([table], filename)
    raise Http404("This page has no such table.")
