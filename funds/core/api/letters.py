from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.notices.models import Letter
from funds.core.access.letters import OutboxAccess
from funds.core.services import letters as letter_services


class LetterSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="key")
    kind = serializers.ChoiceField(Letter.Kind.values)
    subject = serializers.SerializerMethodField()
    to = serializers.CharField(source="user.email")
    created_at = serializers.DateTimeField()
    attempts = serializers.IntegerField()
    next_try_at = serializers.DateTimeField(allow_null=True, help_text="Null once it has been given up.")
    cause = serializers.CharField()
    reply = serializers.CharField(help_text="The last error, in the mail server's words.")

    def get_subject(self, letter: Letter) -> str:
        reader: OutboxAccess = self.context["reader"]
        return reader.subject(letter)


class Letters(Endpoint):
    @extend_schema(summary="The failed e-mail that your role may see", responses=LetterSerializer(many=True))
    def get(self, request: Request) -> Response:
        reader = OutboxAccess(self.user)
        reader.note_look(letters := reader.letters())
        return self.paged(letters, LetterSerializer, reader=reader)


class ResendAll(Endpoint):
    @extend_schema(
        summary="Send all your services' failed e-mail again",
        operation_id="outbox_resend_all",
        request=None,
        responses={204: None},
    )
    def post(self, request: Request) -> Response:
        letter_services.resend_all(OutboxAccess(self.user))
        return Response(status=204)


class Resend(Endpoint):
    @extend_schema(summary="Send a failed e-mail again", request=None, responses={204: None})
    def post(self, request: Request, key: UUID) -> Response:
        letter_services.resend(OutboxAccess(self.user), key)
        return Response(status=204)


class Drop(Endpoint):
    @extend_schema(summary="Drop a failed e-mail. Its notice stays in the inbox", request=None, responses={204: None})
    def post(self, request: Request, key: UUID) -> Response:
        letter_services.drop(OutboxAccess(self.user), key)
        return Response(status=204)
