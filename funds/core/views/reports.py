from dataclasses import replace

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.http import require_safe

from dmpsite.web.pages import page
from funds.core.tables import report as report_tables
from funds.core.tables.shared import version_in_exports
from funds.core.views.frames import default_access_for, default_frame


@require_safe
def report(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    found = report_tables.build(reader)
    return page(
        request,
        "funds/core/reports/report.html",
        **default_frame(reader),
        **version_in_exports(found.allocation.rules) if found else {},
        title="Report",
        report=found,
        allocation=found and found.allocation,
        sections=[replace(table, paged=False) for table in found.sections] if found else [],
    )


@require_safe
def workbook(request: HttpRequest, pk: int) -> HttpResponseBase:
    return report_tables.as_workbook(default_access_for(request, pk))
