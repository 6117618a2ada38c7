import re
from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input
from dmpsite.errors import Invalid
from dmpsite.tables.downloads import Download
from dmpsite.tables.other_columns import DEBIT_MEANINGS
from dmpsite.web.front.intake import UPLOAD, intake
from funds.core.api.serializers import TableSerializer, table_data, with_currency
from funds.uploads import access, services
from funds.uploads.domain import quota, reports
from funds.uploads.models import Upload
from funds.uploads.targets import LONGEST_ASSIGNMENT, targets


class UploadStyles(serializers.Serializer):
    dates = serializers.ChoiceField(list(reports.STYLES["dates"]), required=False)
    decimal = serializers.ChoiceField(list(reports.STYLES["decimal"]), required=False)
    debit = serializers.ChoiceField(DEBIT_MEANINGS, required=False)
    sheet = serializers.CharField(required=False, max_length=200, trim_whitespace=False)


class UploadInput(UploadStyles):
    """A file to upload. The target's own fields go beside these, as further form fields."""

    file = serializers.FileField(max_length=200)


class UploadAnswersInput(UploadStyles, Input):
    mapping = serializers.DictField(
        child=serializers.CharField(allow_blank=True), required=False, help_text='A header to a column, or to "".'
    )
    assign = serializers.DictField(
        child=serializers.CharField(allow_blank=True, max_length=LONGEST_ASSIGNMENT),
        required=False,
        help_text='A row\'s number to what it is for, to "-" to leave it out, or to "" to take back an earlier answer.',
    )

    def validate_assign(self, words: dict[str, str]) -> dict[str, str]:
        if not all(re.fullmatch("[1-9][0-9]{0,8}", row) for row in words):
            raise serializers.ValidationError("Each key must be a row's number.")
        return words


class UploadConfirmInput(Input):
    step = serializers.IntegerField(required=False, help_text="The step of the preview that you saw.")


class UploadTargetSerializer(serializers.Serializer):
    name = serializers.CharField()
    title = serializers.CharField()
    scope = serializers.CharField(help_text="Whose id the upload's address takes: a service's or a default's.")
    required_columns = serializers.ListField(child=serializers.CharField())
    optional_columns = serializers.ListField(child=serializers.CharField())


class UploadSerializer(serializers.ModelSerializer):
    target = serializers.CharField(source="target_name")
    state = serializers.CharField(help_text=", ".join(Upload.State.values))

    class Meta:
        model = Upload
        fields = ["id", "target", "service", "default", "filename", "size", "checksum", "created_at", "state", "step"]
        fields += ["progress", "result", "proposal"]


class UploadProblemSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True)
    column = serializers.CharField(allow_null=True)
    cause = serializers.CharField()


class UnassignedRowSerializer(serializers.Serializer):
    row = serializers.IntegerField()
    label: Any = serializers.CharField()
    cause = serializers.CharField()


class UploadTableSerializer(TableSerializer):
    pass


def _texts(name: str) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), source=f"report.{name}", default=list)


class UploadDetailSerializer(UploadSerializer):
    answers = serializers.DictField()
    rows = serializers.IntegerField(source="report.rows", allow_null=True)
    summary = serializers.CharField(source="report.summary", default="")
    problems = UploadProblemSerializer(source="report.problems", many=True, default=list)
    more_problems = serializers.BooleanField(source="report.more_problems", default=False)
    warnings, questions, sheets = _texts("warnings"), _texts("questions"), _texts("sheets")
    unknown_columns, missing_columns = _texts("unknown_columns"), _texts("missing_columns")
    unassigned = UnassignedRowSerializer(source="report.unassigned", many=True, default=list)
    preview = serializers.SerializerMethodField()

    class Meta(UploadSerializer.Meta):
        fields = [*UploadSerializer.Meta.fields, "answers", "rows", "summary", "problems", "more_problems", "warnings"]
        fields += ["questions", "sheets", "unknown_columns", "missing_columns", "unassigned", "preview"]

    @extend_schema_field(UploadTableSerializer(many=True))
    def get_preview(self, upload: Upload) -> list[dict[str, Any]]:
        return [table_data(table, with_currency) for table in reports.tables(upload.report)]


def described(upload: Upload, status: int = 200) -> Response:
    return Response(UploadDetailSerializer(upload).data, status=status)


class Targets(Endpoint):
    @extend_schema(summary="What can be uploaded", responses=UploadTargetSerializer(many=True))
    def get(self, request: Request) -> Response:
        found = [
            {
                "name": name,
                "title": target.title,
                "scope": target.scope_model.__name__.lower(),
                "required_columns": [field.name for field in target.file_kind.columns if field.required],
                "optional_columns": [field.name for field in target.file_kind.columns if not field.required],
            }
            for name, target in sorted(targets().items())
        ]
        return self.paged(found, UploadTargetSerializer)


@intake(UPLOAD)
class Start(Endpoint):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Upload a file, to be read by the worker", request=UploadInput, responses={202: UploadDetailSerializer}
    )
    def post(self, request: Request, name: str, pk: int) -> Response:
        target, scope = access.target_and_scope(self.user, name, pk)
        answers = self.valid(UploadInput)
        typed = {key: texts for key, texts in request.POST.lists() if key not in UploadInput().fields}
        inputs = tuple(target.fields(self.user, scope))
        for key in typed:
            if not any(key == field or key.startswith(f"{field}_") for field in inputs):
                raise Invalid(f"There is no such field. This upload takes: {', '.join(['file', *inputs])}.", field=key)
        return described(services.start(self.user, target, scope, answers.pop("file"), typed, answers), 202)


class Template(Endpoint):
    @extend_schema(
        summary="A file to fill in",
        parameters=[OpenApiParameter("type", enum=["csv", "xlsx"])],
        responses={(200, "application/octet-stream"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, name: str, pk: int) -> HttpResponseBase:
        target, scope = access.target_and_scope(self.user, name, pk)
        extension = "xlsx" if request.GET.get("type") == "xlsx" else "csv"
        return Download([target.template(scope)], f"{name}.{extension}").at_once()


class Uploads(Endpoint):
    @extend_schema(summary="Your uploads", operation_id="uploads_list", responses=UploadSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.uploads(self.user).defer("report"), UploadSerializer)


class QuotaSerializer(serializers.Serializer):
    files = serializers.IntegerField()
    most_files = serializers.IntegerField()
    bytes = serializers.IntegerField()
    most_bytes = serializers.IntegerField()


class Quota(Endpoint):
    @extend_schema(summary="How much of your upload quota is used", responses=QuotaSerializer)
    def get(self, request: Request) -> Response:
        return Response(QuotaSerializer(quota.usage(self.user)).data)


class DiscardWaiting(Endpoint):
    @extend_schema(
        summary="Discard every upload that waits for you",
        operation_id="uploads_discard_waiting",
        request=None,
        responses=QuotaSerializer,
    )
    def post(self, request: Request) -> Response:
        services.discard_waiting(self.user)
        return Response(QuotaSerializer(quota.usage(self.user)).data)


class UploadDetail(Endpoint):
    @extend_schema(summary="An upload: its progress, errors, questions or preview", responses=UploadDetailSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return described(access.upload(self.user, pk))


class Answers(Endpoint):
    @extend_schema(
        summary="Answer its questions or map its columns, and read it again",
        request=UploadAnswersInput,
        responses={202: UploadDetailSerializer},
    )
    def post(self, request: Request, pk: int) -> Response:
        upload = access.upload(self.user, pk)
        services.answer(self.user, upload, self.valid(UploadAnswersInput))
        return described(upload, 202)


class Confirm(Endpoint):
    @extend_schema(
        summary="Store what the preview shows", request=UploadConfirmInput, responses={202: UploadDetailSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        upload = access.upload(self.user, pk)
        services.confirm(self.user, upload, self.valid(UploadConfirmInput).get("step"))
        return described(upload, 202)


class Discard(Endpoint):
    @extend_schema(summary="Delete the file and store nothing", request=None, responses=UploadDetailSerializer)
    def post(self, request: Request, pk: int) -> Response:
        upload = access.upload(self.user, pk)
        services.discard(self.user, upload)
        return described(upload)
