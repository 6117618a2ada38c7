from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.services import mandates
from dmpsite.accounts.models import Firm
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input
from dmpsite.errors import Invalid
from funds.core.access import service_access_or_404


class AgentSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()


class MandateSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    member = serializers.CharField(source="membership.code")
    agent = AgentSerializer()
    granted_at = serializers.DateTimeField()
    revoked_at = serializers.DateTimeField(allow_null=True)


class MandateInput(Input):
    agent = serializers.IntegerField(min_value=1, max_value=2**62)
    member = serializers.CharField(max_length=200, required=False, help_text="Staff name it. Your own by default.")
    waiver = serializers.CharField(
        max_length=500, allow_blank=True, default="", help_text="Staff only: why the agent may go over its limit."
    )


class Agents(Endpoint):
    @extend_schema(summary="The approved outsourcing agents", responses=AgentSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        mandates.require_decider(service_access_or_404(self.user, pk))
        return self.paged(Firm.objects.filter(is_agent=True), AgentSerializer)


class Mandates(Endpoint):
    @extend_schema(summary="Your firm's mandates, or all for staff", responses=MandateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(access.mandates(service_access_or_404(self.user, pk)), MandateSerializer)

    @extend_schema(summary="Let an agent bid for a member", request=MandateInput, responses={201: MandateSerializer})
    def post(self, request: Request, pk: int) -> Response:
        mandates.require_decider(reader := service_access_or_404(self.user, pk))
        data, members = self.valid(MandateInput), reader.service.memberships.all()
        if not reader.is_manager:
            members = members.filter(code=reader.party)
        if (membership := members.filter(code=data.get("member", reader.party)).first()) is None:
            raise Invalid("Name a member that you may speak for.", field="member")
        if (agent := Firm.objects.filter(is_agent=True, pk=data["agent"]).first()) is None:
            raise Invalid("There is no such approved agent.", field="agent")
        granted = mandates.grant(self.user, membership, agent, data["waiver"])
        return Response(MandateSerializer(granted).data, status=201)


class Revoke(Endpoint):
    @extend_schema(summary="Revoke a mandate", responses={204: None})
    def delete(self, request: Request, pk: int, mandate_id: int) -> Response:
        mandates.revoke(
            self.user, get_object_or_404(access.mandates(service_access_or_404(self.user, pk)), pk=mandate_id)
        )
        return Response(status=204)
