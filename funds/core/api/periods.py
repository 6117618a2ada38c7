from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText, Input, ReasonInput, minor_units
from dmpsite.errors import Invalid
from funds.core import access as funds_access
from funds.core.access import periods as period_access
from funds.core.api.defaults import ManagerEndpoint
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.domain import linked_defaults, periods, scenarios
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Default
from funds.core.services import sharing


class DefaultInPeriodSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="default.pk")
    title = serializers.CharField(source="default.title")
    state = serializers.CharField(source="default.state")
    net_loss = DecimalText(allow_null=True)
    borne_by_members = DecimalText(allow_null=True)
    borne_by_own_firm = DecimalText(allow_null=True)


class PeriodSerializer(serializers.Serializer):
    name = serializers.CharField()
    number = serializers.IntegerField()
    first_day = serializers.DateField()
    last_day = serializers.DateField(allow_null=True, help_text="Null while it waits for a completion.")
    posted_in = serializers.IntegerField(help_text="The default under which this one's losses reach the ledger.")
    defaults = DefaultInPeriodSerializer(many=True)


class OpeningBalanceSerializer(serializers.Serializer):
    party = serializers.CharField()
    paid_in = DecimalText()
    taken_earlier = DecimalText()
    ranks_last = DecimalText(help_text="Replenished in the period, and used only after the guarantees.")
    opens_with = DecimalText()
    unfunded = DecimalText(allow_null=True)


class DefaultInServiceSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="default.pk")
    service = serializers.IntegerField(source="default.service_id")
    currency = serializers.CharField(source="default.currency")
    margin = DecimalText(help_text="Received from the other services; below zero, given to them.")
    contribution = DecimalText()
    assumed = DecimalText(allow_null=True)
    unrecovered = DecimalText()


class ServiceRateInput(Input):
    default = serializers.IntegerField(help_text="The id of the firm's default in that service.")
    rate = DecimalText(required=False, help_text="Of the first listed service's currency, for one of this one's.")


class ServiceFiguresInput(ServiceRateInput):
    assumed = DecimalText(required=False, help_text="The loss still to come in an open default.")
    requirement = DecimalText(required=False, help_text="The margin requirement, where the rulebook shares by it.")


class SharingInput(Input):
    services = serializers.ListField(child=ServiceFiguresInput(), default=list)
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")


class SharedRecoveryInput(Input):
    amount = DecimalText(help_text="In this default's currency.")
    services = serializers.ListField(child=ServiceRateInput(), default=list)


class PeriodDetail(Endpoint):
    @extend_schema(summary="A default's period", responses=PeriodSerializer)
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        default, period = reader.default, periods.period_of(reader.default)
        data = {
            "name": toolkit(default).period.label,
            "number": default.period,
            "first_day": period.start,
            "last_day": period.end,
            "posted_in": scenarios.default_holding_postings(default).pk,
            "defaults": period_access.defaults_in_period(reader),
        }
        return Response(PeriodSerializer(data).data)


class Openings(Endpoint):
    @extend_schema(summary="What earlier defaults left of each balance", responses=OpeningBalanceSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        return self.paged(period_access.openings(reader), OpeningBalanceSerializer)


def _inputs(default: Default, rows: list[dict[str, Any]]) -> linked_defaults.Inputs:
    currencies = {each.pk: each.currency for each in linked_defaults.require_several(default)}
    ids = [row["default"] for row in rows]
    if len(set(ids)) < len(ids) or not set(ids) <= currencies.keys():
        raise Invalid("List each of the firm's defaults at most once, and no other.", field="services")

    def amounts(key: str) -> dict[int, int]:
        return {row["default"]: minor_units(row[key], currencies[row["default"]], key) for row in rows if key in row}

    rates = {row["default"]: row["rate"] for row in rows if "rate" in row}
    return linked_defaults.Inputs(rates, amounts("assumed"), amounts("requirement"))


class OtherServices(ManagerEndpoint):
    @extend_schema(summary="What the defaulter's services have shared", responses=DefaultInServiceSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        return self.paged(period_access.other_services(reader), DefaultInServiceSerializer)

    @extend_schema(summary="Propose sharing the defaulter's resources", request=SharingInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(SharingInput)
        return proposed(sharing.propose_sharing(self.user, default, _inputs(default, data["services"]), data["reason"]))


class TakingBack(ManagerEndpoint):
    @extend_schema(summary="Propose taking back what was shared", request=ReasonInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        return proposed(sharing.propose_taking_back(self.user, default, self.valid(ReasonInput)["reason"]))


class SharedRecoveries(ManagerEndpoint):
    @extend_schema(summary="Propose a recovery that the funds share", request=SharedRecoveryInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(SharedRecoveryInput)
        amount = minor_units(data["amount"], default.currency, "amount")
        return proposed(sharing.propose_recovery(self.user, default, amount, _inputs(default, data["services"]).rates))
