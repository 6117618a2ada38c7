"""The routes of the stored dates of stress losses and margins."""

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Amount
from funds.core.access import service_access_or_404
from funds.sizing import access
from funds.sizing.domain import figures
from funds.sizing.domain.series import series_of


class SeriesDaySerializer(serializers.Serializer):
    id = serializers.IntegerField()
    series = serializers.CharField()
    date = serializers.DateField()
    retired_at = serializers.DateTimeField(allow_null=True, help_text="When it was replaced or removed, if it was.")


class SeriesFigureSerializer(serializers.Serializer):
    heading = serializers.CharField(help_text="The scenario of a stress loss, or the column of a margins file.")
    member = serializers.CharField()
    amount = Amount()


class StoredDays(Endpoint):
    @extend_schema(
        summary="The stored dates of stress losses and margins, newest first",
        operation_id="services_sizing_dates_list",
        parameters=[OpenApiParameter("series")],
        responses=SeriesDaySerializer(many=True),
    )
    def get(self, request: Request, pk: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        return self.paged(access.days_in_use(reader, request.GET.get("series", "")), SeriesDaySerializer)


class StoredDay(Endpoint):
    @extend_schema(
        summary="One stored date's figures",
        operation_id="services_sizing_date_figures_list",
        responses=SeriesFigureSerializer(many=True),
    )
    def get(self, request: Request, pk: int, number: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        found = access.series_day(reader, number)
        stored = figures.of(series_of(found), found) or {}
        rows = [
            {"heading": heading, "member": member, "amount": amount}
            for heading, amounts in stored.items()
            for member, amount in amounts.items()
        ]
        return self.paged(rows, SeriesFigureSerializer, currency=reader.service.currency)


class DaysUsed(Endpoint):
    @extend_schema(summary="The dates that a determination was issued on", responses=SeriesDaySerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(access.days_used(access.determination(self.user, pk)[1]), SeriesDaySerializer)
