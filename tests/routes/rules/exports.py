from django.urls import reverse

from dmpsite.tables.downloads import Download
from dmpsite.tables.table import Table
from dmpsite.web.exports import services
from tests.routes.stage import AUDITOR, SIGNED_IN, Rule


def prepare(stage):
    """The auditor's export of the default's report."""
    download = Download([Table("report", "Report", [], [])], "report.xlsx")
    stage.export = services.request_export(
        stage.auditor, reverse("default_report_workbook", args=[stage.default.pk]), download
    )


def export(s):
    return [s.export.pk]


RULES = {
    **dict.fromkeys(["exports", "api_exports"], Rule(SIGNED_IN)),
    **dict.fromkeys(["export", "export_file", "export_again", "api_export", "api_export_file"], Rule(AUDITOR, export)),
    # It answers another's export as it does one that has been deleted already.
    "export_delete": Rule(SIGNED_IN, export),
}
