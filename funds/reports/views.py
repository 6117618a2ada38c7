from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.http import require_safe

from dmpsite.errors import Refused
from dmpsite.pages import page
from dmpsite.tables import pages
from dmpsite.tables.table import Table
from funds.access import Sight
from funds.reports import contents
from funds.views.frames import default_frame, sight_for


def _unpaged(table: Table) -> dict[str, Any]:
    """The context of `parts/table.html` with every row, since paper has no next page."""
    rows = [[pages.shown(cell) for cell in table.cells(item)] for item in table.items]
    headers = [(column.title, any(row[i].numeric for row in rows)) for i, column in enumerate(table.columns)]
    return {"table": table, "rows": rows, "headers": headers, "total": [pages.shown(x) for x in table.total or ()]}


@require_safe
def report(request: HttpRequest, pk: int) -> HttpResponse:
    sight = sight_for(request, pk)
    found = contents.build(sight)
    return page(
        request,
        "reports/report.html",
        **default_frame(sight),
        title="Report",
        report=found,
        allocation=found and found.allocation,
        sections=[_unpaged(table) for table in found.sections] if found else [],
    )


def built(sight: Sight) -> contents.Report:
    if (found := contents.build(sight)) is None:
        raise Refused("The worker has not yet allocated this default, so there is no report.")
    return found


def as_workbook(sight: Sight) -> HttpResponseBase:
    return pages.download(built(sight).sheets, f"default-{sight.default.pk}-report.xlsx")


@require_safe
def workbook(request: HttpRequest, pk: int) -> HttpResponseBase:
    return as_workbook(sight_for(request, pk))
