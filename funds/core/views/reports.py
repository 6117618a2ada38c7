from dataclasses import replace

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.http import require_safe

from dmpsite.errors import Refused
from dmpsite.tables.downloads import Download
from dmpsite.web.pages import page
from funds.core.access import Sight
from funds.core.tables import report as report_tables
from funds.core.views.frames import default_frame, sight_for


@require_safe
def report(request: HttpRequest, pk: int) -> HttpResponse:
    sight = sight_for(request, pk)
    found = report_tables.build(sight)
    return page(
        request,
        "funds/core/reports/report.html",
        **default_frame(sight),
        title="Report",
        report=found,
        allocation=found and found.allocation,
        sections=[replace(table, paged=False) for table in found.sections] if found else [],
    )


def built(sight: Sight) -> report_tables.Report:
    if (found := report_tables.build(sight)) is None:
        raise Refused("The worker has not yet allocated this default, so there is no report.")
    return found


def as_workbook(sight: Sight) -> Download:
    return Download(built(sight).sheets, f"default-{sight.default.pk}-report.xlsx")


@require_safe
def workbook(request: HttpRequest, pk: int) -> HttpResponseBase:
    return as_workbook(sight_for(request, pk))
