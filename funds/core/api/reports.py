from datetime import date
from decimal import Decimal
from functools import partial

from django.http import HttpResponseBase
from django.urls import reverse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.accounts.models import User
from dmpsite.api.endpoint import Endpoint
from dmpsite.money import Money
from dmpsite.tables.table import Value
from dmpsite.web.exports import api as exports
from funds.core import access
from funds.core.api.serializers import TableSerializer, table_data
from funds.core.tables import report as report_tables

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class ReportSectionSerializer(TableSerializer):
    pass


class DefaultReportSerializer(serializers.Serializer):
    allocation = serializers.IntegerField()
    rulebook = serializers.CharField()
    rulebook_version = serializers.IntegerField()
    currency = serializers.CharField(help_text="An amount in any other currency is followed by its code.")
    closes = serializers.BooleanField(help_text="Whether the reconciliation comes to zero.")
    sections = ReportSectionSerializer(many=True)


def _text(value: Value, currency: str) -> str | None:
    match value:
        case Money():
            return value.plain if value.currency == currency else f"{value.plain} {value.currency}"
        case date():
            return value.isoformat()
        case Decimal():
            return f"{value:f}"
    return None if value is None else str(value)


def _access_in_zone(user: User, pk: int) -> access.DefaultAccess:
    reader = access.default_access_or_404(user, pk)
    timezone.activate(reader.default.settings["time_zone"])
    return reader


class ReportDetail(Endpoint):
    @extend_schema(summary="A default's report, as far as your role may see it", responses=DefaultReportSerializer)
    def get(self, request: Request, pk: int) -> Response:
        reader = _access_in_zone(self.user, pk)
        report, currency = report_tables.build_or_refuse(reader), reader.default.currency
        text = partial(_text, currency=currency)
        sections = [table_data(table, text) for table in report.sheets if table is not report.lines]
        data = {"allocation": report.allocation.number, "currency": currency, "closes": report.closes}
        data |= {"rulebook": reader.default.rulebook, "rulebook_version": report.allocation.rulebook_version}
        return Response(DefaultReportSerializer(data | {"sections": sections}).data)


class ReportWorkbook(Endpoint):
    @extend_schema(
        summary="The report as a workbook, with the lines",
        parameters=[exports.PREFER],
        responses={(200, XLSX): OpenApiTypes.BINARY, 202: exports.ExportSerializer},
    )
    def get(self, request: Request, pk: int) -> HttpResponseBase:
        workbook = report_tables.as_workbook(_access_in_zone(self.user, pk))
        return exports.answer(request, workbook, reverse("default_report_workbook", args=[pk]))
