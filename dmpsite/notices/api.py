from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.notices import services
from dmpsite.notices.models import Notice


class NoticeSerializer(serializers.ModelSerializer):
    id = serializers.IntegerField(source="number", help_text="Counted from 1 in your own inbox.")

    class Meta:
        model = Notice
        fields = ["id", "subject", "body", "url", "is_drill", "created_at", "read_at"]


class Notices(Endpoint):
    @extend_schema(summary="Your inbox, newest first", responses=NoticeSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(services.inbox(self.user), NoticeSerializer)


class ReadAll(Endpoint):
    write_scope = "read"

    @extend_schema(summary="Mark all your notices as read", request=None, responses={204: None})
    def post(self, request: Request) -> Response:
        services.mark_read(self.user)
        return Response(status=204)
