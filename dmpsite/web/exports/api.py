from uuid import UUID

from django.http import HttpResponseBase
from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.tables.downloads import Download
from dmpsite.web.exports import access, services
from dmpsite.web.exports.models import Export
from dmpsite.web.pages import user_of

PREFER = OpenApiParameter(
    "Prefer",
    location=OpenApiParameter.HEADER,
    description="With `respond-async`, a worker builds a large file, and the reply is 202 with the export to follow.",
)


class ExportSerializer(serializers.ModelSerializer):
    expires_at = serializers.DateTimeField()
    hold_up = serializers.SerializerMethodField(help_text="Why it is not moving, if it is not.")

    class Meta:
        model = Export
        fields = ["id", "filename", "rows", "state", "progress", "hold_up", "failure", "size", "asked_at", "expires_at"]

    def get_hold_up(self, export: Export) -> str:
        return services.why_export_is_stalled(export)


def answer(request: Request, download: Download, page_address: str) -> HttpResponseBase:
    """Return the file itself, however large, or a 202 for a large one if the client says that it can wait."""
    if not ("respond-async" in request.headers.get("Prefer", "") and services.is_large(download)):
        return download.at_once()
    export = services.request_export(user_of(request), f"{page_address}?", download)
    headers = {"Location": reverse("api_export", args=[export.pk]), "Preference-Applied": "respond-async"}
    return Response(ExportSerializer(export).data, status=202, headers=headers)


class Exports(Endpoint):
    @extend_schema(summary="Your large exports", operation_id="exports_list", responses=ExportSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.exports(self.user), ExportSerializer)


class ExportDetail(Endpoint):
    write_scope = "read"

    @extend_schema(summary="An export's progress", responses=ExportSerializer)
    def get(self, request: Request, pk: UUID) -> Response:
        return Response(ExportSerializer(access.export(self.user, pk)).data)

    @extend_schema(summary="Delete an export, or stop its build", responses={204: None})
    def delete(self, request: Request, pk: UUID) -> Response:
        services.delete(Export.objects.filter(pk=access.export(self.user, pk).pk))
        return Response(status=204)


class ExportFile(Endpoint):
    @extend_schema(
        summary="An export that is ready", responses={(200, "application/octet-stream"): OpenApiTypes.BINARY}
    )
    def get(self, request: Request, pk: UUID) -> HttpResponseBase:
        return services.fetch(access.export(self.user, pk))
