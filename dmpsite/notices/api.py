from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.notices.models import Notice


class NoticeSerializer(serializers.ModelSerializer):
    class Meta:
        model = Notice
        fields = ["id", "subject", "body", "url", "is_drill", "created_at", "read_at"]


class Notices(Endpoint):
    @extend_schema(summary="Your inbox, newest first", responses=NoticeSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(self.user.notices.all(), NoticeSerializer)
