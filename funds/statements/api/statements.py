from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input
from dmpsite.errors import Invalid
from dmpsite.money import plain
from funds.core import access as funds_access
from funds.statements.access import statements as statement_access
from funds.statements.models import Statement
from funds.statements.services import queries as query_services


class StatementRowSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    number = serializers.IntegerField()
    member = serializers.CharField(source="membership.code")
    allocation = serializers.IntegerField(source="allocation.number")
    issued_at = serializers.DateTimeField()
    total = serializers.SerializerMethodField()
    change = serializers.SerializerMethodField()

    def get_total(self, statement: Statement) -> str:
        return plain(statement.total, self.context["currency"])

    def get_change(self, statement: Statement) -> str:
        return plain(statement.change, self.context["currency"])


class SignedStatementSerializer(serializers.Serializer):
    body = serializers.DictField()
    key = serializers.CharField()
    signature = serializers.CharField()


class LineQuerySerializer(serializers.Serializer):
    id = serializers.IntegerField()
    member = serializers.CharField(source="membership.code")
    allocation = serializers.IntegerField(source="allocation.number")
    line = serializers.IntegerField()
    text = serializers.CharField()
    asked_at = serializers.DateTimeField()
    answer = serializers.CharField(source="reply.text", allow_null=True)
    answered_at = serializers.DateTimeField(source="reply.answered_at", allow_null=True)


class QueryAnswerInput(Input):
    text = serializers.CharField(max_length=query_services.LONGEST_TEXT)


class LineQueryInput(QueryAnswerInput):
    allocation = serializers.IntegerField(min_value=1, help_text="The allocation's number.")
    line = serializers.IntegerField(min_value=1, help_text="The line's number, as on the statement.")


class Statements(Endpoint):
    @extend_schema(summary="The statements that you may see, newest first", responses=StatementRowSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        found = statement_access.statements(reader)
        statement_access.note_look(reader, "the list of statements")
        return self.paged(found, StatementRowSerializer, currency=reader.default.currency)


class SignedStatement(Endpoint):
    @extend_schema(summary="A signed statement, as `manage.py verify` reads it", responses=SignedStatementSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(statement_access.statement(self.user, pk)[1].document)


class Queries(Endpoint):
    @extend_schema(summary="Queries on lines, newest first", responses=LineQuerySerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        found = statement_access.queries(reader)
        statement_access.note_look(reader, "the list of queries")
        return self.paged(found, LineQuerySerializer)

    @extend_schema(
        summary="Query one of your firm's lines", request=LineQueryInput, responses={201: LineQuerySerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        query_services.require_member(reader)
        data = self.valid(LineQueryInput)
        if (allocation := reader.default.allocations.filter(number=data["allocation"]).first()) is None:
            raise Invalid("This default has no such allocation.", field="allocation")
        query = query_services.raise_query(self.user, allocation, data["line"], data["text"])
        return Response(LineQuerySerializer(query).data, status=201)


class QueryAnswer(Endpoint):
    @extend_schema(summary="Answer a query", request=QueryAnswerInput, responses={201: LineQuerySerializer})
    def post(self, request: Request, pk: int) -> Response:
        reader, query = statement_access.query(self.user, pk)
        query_services.require_answerer(reader)
        query_services.answer_query(self.user, query, self.valid(QueryAnswerInput)["text"])
        return Response(LineQuerySerializer(query).data, status=201)
