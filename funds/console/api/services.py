"""The API for services, their settings and exchange rates, the checklist and the history."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.fields import DecimalText, Input, minor_units
from funds.console import access, checklist
from funds.console.api.base import PaymentInput, SetupEndpoint, TimingInput, take_payment, take_timing
from funds.console.services import settings
from funds.console.services.balance_changes import propose_restoration
from funds.console.services.balances import Balances, Wanted
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Service
from funds.engine.limits import MAX_MEMBERS

_GROUPS = ("capital", "sizing", "recovery")


class NewServiceInput(Input):
    name = serializers.CharField(max_length=200)
    rulebook = serializers.CharField()
    currency = serializers.CharField(required=False, help_text="By default, the rulebook's own.")
    time_zone = serializers.CharField(required=False)
    calendar = serializers.CharField(required=False, allow_blank=True, help_text="Codes such as `GB-ENG,XFED`.")
    closed_days = serializers.ListField(child=serializers.DateField(), required=False, max_length=1000)
    dmg_may_bid = serializers.BooleanField(required=False)


def _terms(help_text: str) -> serializers.DictField:
    child = serializers.CharField(allow_null=True, max_length=40)
    return serializers.DictField(child=child, required=False, help_text=f"{help_text} Null is the rulebook's own.")


class ServiceSettingsFields(NewServiceInput):
    name = serializers.CharField(max_length=200, required=False)
    rulebook = serializers.CharField(required=False)
    capital = serializers.DictField(child=DecimalText(), required=False, help_text="By layer, as last set.")
    sizing = _terms("By the names that `size_fund --describe` lists.")
    recovery = _terms("By name.")


class ServiceSettingsInput(ServiceSettingsFields, PaymentInput):
    pass


class ServiceSettingsSerializer(ServiceSettingsFields):
    id = serializers.IntegerField()


def _described(service: Service) -> dict[str, Any]:
    data: dict[str, Any] = {"id": service.pk} | {group: {} for group in _GROUPS}
    for name, value in settings.current(service).items():
        group, _, key = name.partition("_")
        if group in _GROUPS:
            data[group][key] = service.money(value) if group == "capital" else value
        else:
            data[name] = value
    return dict(ServiceSettingsSerializer(data).data)


class Services(SetupEndpoint):
    @extend_schema(summary="Add a service", request=NewServiceInput, responses={201: ServiceSettingsSerializer})
    def post(self, request: Request) -> Response:
        return Response(_described(settings.add_service(self.user, self.valid(NewServiceInput))), status=201)


class Settings(SetupEndpoint):
    @extend_schema(summary="A service's settings, capital and terms", responses=ServiceSettingsSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(_described(self.service(pk)))

    @extend_schema(summary="Propose a change to those given", request=ServiceSettingsInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service, given = self.service(pk), self.valid(ServiceSettingsInput)
        timing, paid = take_timing(given), take_payment(given)
        for group in _GROUPS:
            for key, value in given.pop(group, {}).items():
                given[f"{group}_{key}"] = minor_units(value, service.currency, group) if group == "capital" else value
        return proposed(settings.propose_settings(self.user, service, given, timing, paid))


class RestorationInput(PaymentInput):
    parties = serializers.ListField(
        child=serializers.CharField(max_length=200),
        required=False,
        allow_empty=False,
        max_length=MAX_MEMBERS + 1,
        help_text="Members' ids, or `clearing_house`. By default, all that have something to restore.",
    )


class RestorableSerializer(serializers.Serializer):
    party = serializers.CharField()
    resource = serializers.CharField()
    figure = DecimalText(help_text="The contribution or capital as last set.")
    balance = DecimalText()
    would_owe = DecimalText()


class Restorations(SetupEndpoint):
    @extend_schema(summary="The balances that can be restored", responses=RestorableSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        now = Balances(service := self.service(pk))
        rows = [
            {
                "party": each.party,
                "resource": each.resource,
                "figure": service.money(each.figure),
                "balance": service.money(each.balance),
                "would_owe": service.money(each.outstanding),
            }
            for each in now.effects(Wanted(now.restorable))
        ]
        return self.paged(rows, RestorableSerializer)

    @extend_schema(
        summary="Propose restoring what completed defaults have used", request=RestorationInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(RestorationInput)
        return proposed(
            propose_restoration(self.user, service, data.get("parties"), take_timing(data), take_payment(data))
        )


class ExchangeRateInput(TimingInput):
    currency = serializers.CharField(max_length=3)
    rate = DecimalText(help_text="Units of the fund's currency for one of this.")
    day = serializers.DateField(
        required=False, allow_null=True, help_text="An earlier day, from whose end it holds until the next rate."
    )


class ExchangeRateSerializer(serializers.Serializer):
    currency = serializers.CharField()
    rate = DecimalText()
    effective_at = serializers.DateTimeField()


class Rates(SetupEndpoint):
    @extend_schema(summary="Exchange rates, newest first", responses=ExchangeRateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(self.service(pk).rates.all(), ExchangeRateSerializer)

    @extend_schema(summary="Propose an exchange rate", request=ExchangeRateInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(ExchangeRateInput)
        timing, day = take_timing(data), data.get("day")
        return proposed(settings.propose_rate(self.user, service, data["currency"], data["rate"], timing, day))


class ChecklistStepSerializer(serializers.Serializer):
    title = serializers.CharField()
    gap = serializers.CharField(help_text="Empty when the step is done.")
    essential = serializers.BooleanField()


class ChecklistSerializer(serializers.Serializer):
    title = serializers.CharField()
    service = serializers.IntegerField(source="service.pk", allow_null=True)
    is_ready = serializers.BooleanField()
    steps = ChecklistStepSerializer(many=True)


class Checklists(SetupEndpoint):
    @extend_schema(summary="The set-up checklist and its gaps", responses=ChecklistSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(checklist.everything(), ChecklistSerializer)


class SetupChangeSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    actor = serializers.CharField(source="actor_name", help_text="The approver, where the change needed one.")
    summary = serializers.CharField()
    proposal = serializers.IntegerField(source="detail.proposal", allow_null=True)


class History(SetupEndpoint):
    @extend_schema(summary="Changes of set-up, newest first", responses=SetupChangeSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.changes_made(), SetupChangeSerializer)
