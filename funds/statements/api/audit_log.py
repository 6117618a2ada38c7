from datetime import UTC

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.audit import log
from funds.statements.access.audit_log import AuditAccess, narrowed


class AuditFilter(serializers.Serializer):
    service = serializers.IntegerField(required=False)
    default = serializers.IntegerField(required=False)
    action = serializers.CharField(required=False, help_text="Such as `bid` or `bid.placed`.")


class AuditEntrySerializer(serializers.Serializer):
    at = serializers.DateTimeField(format="%Y-%m-%dT%H:%M:%S.%f+00:00", default_timezone=UTC)  # as it is hashed
    actor_name = serializers.CharField()
    action = serializers.CharField()
    summary = serializers.CharField()
    service_id = serializers.IntegerField(allow_null=True)
    default_id = serializers.IntegerField(allow_null=True)


class ChainedEntrySerializer(AuditEntrySerializer):
    """An audit entry. The optional fields are for auditors, who can redo each entry's hash with them."""

    chain_id = serializers.CharField(required=False)
    number = serializers.IntegerField(required=False)
    actor_id = serializers.IntegerField(required=False, allow_null=True)
    detail = serializers.DictField(required=False)
    secrecy = serializers.CharField(required=False)
    previous = serializers.CharField(required=False)
    hash = serializers.CharField(required=False)


class SignedHeadSerializer(serializers.Serializer):
    body = serializers.DictField(source="document.body")
    key = serializers.CharField(source="document.key")
    signature = serializers.CharField(source="document.signature")


class AuditLog(Endpoint):
    @extend_schema(
        summary="The audit entries that you may see, oldest first",
        parameters=[AuditFilter],
        responses=ChainedEntrySerializer(many=True),
    )
    def get(self, request: Request) -> Response:
        audit_reader, wanted = AuditAccess(self.user), AuditFilter(data=request.query_params)
        entries = audit_reader.entries()
        wanted.is_valid(raise_exception=True)
        shape = ChainedEntrySerializer if audit_reader.audits_the_site else AuditEntrySerializer
        log.record(self.user, "looked", "Looked at the audit log through the API")
        # Oldest first, so that new entries do not shift the pages.
        return self.paged(narrowed(entries, **wanted.validated_data).reverse(), shape)


class Heads(Endpoint):
    @extend_schema(summary="The signed heads, newest first (auditors)", responses=SignedHeadSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(AuditAccess(self.user).heads(), SignedHeadSerializer)
