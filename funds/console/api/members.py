from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.fields import DecimalText, Input, minor_units
from funds.console import access
from funds.console.api.base import PaymentInput, SetupEndpoint, TimingInput, take_payment, take_timing
from funds.console.services import member_figures, members
from funds.core.api.declared import WithDeclaredFields
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Service
from funds.engine import RULEBOOKS
from funds.engine.fields import Field
from funds.engine.limits import MAX_MEMBERS


class HeldPosition(Input):
    market = serializers.CharField(allow_blank=True, default="")
    product = serializers.CharField()
    risk = DecimalText()


class MemberSetup(WithDeclaredFields, Input):
    """A member to add or change. A field left out stays as it is. A rulebook refuses the fields it does not use."""

    id = serializers.CharField(max_length=200)
    firm = serializers.IntegerField(required=False, min_value=1, help_text="For a new member: an existing firm's id.")
    name = serializers.CharField(required=False, max_length=200, help_text="With no `firm`, a new member's new firm.")
    lei = serializers.CharField(required=False, allow_blank=True)
    positions = HeldPosition(many=True, required=False)

    @classmethod
    def of_every_rulebook(cls) -> Iterable[Field]:
        sizing = (each for rules in RULEBOOKS.values() for each in rules.sizing.member_fields if each.type != "kind")
        profile = [replace(each, name=f"sizing_{each.name}") for each in sizing]
        return [*member_figures.every_member_field().values(), *profile]

    def options_for(self, field: Field) -> dict[str, Any]:
        if field.follows:
            return {"allow_null": True, "help_text": f"Null means the same as `{field.follows}`."}
        return {"allow_null": field.name.startswith("sizing_")}

    def to_representation(self, instance: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in super().to_representation(instance).items() if name in instance}


class MembersSetupInput(PaymentInput):
    members = serializers.ListField(child=MemberSetup(), max_length=MAX_MEMBERS)


def _entry(service: Service, amounts: set[str], given: dict[str, Any]) -> member_figures.Entry:
    who = given.pop("id"), given.pop("firm", None), given.pop("name", ""), given.pop("lei", "")
    figures = {
        k: minor_units(x, service.currency, k) if k in amounts and x is not None else x for k, x in given.items()
    }
    if "positions" in given:
        figures["positions"] = [(each["market"], each["product"], each["risk"]) for each in given["positions"]]
    return member_figures.Entry(who[0], figures, *who[1:])


class Members(SetupEndpoint):
    @extend_schema(summary="Members, with contributions and positions", responses=MemberSetup(many=True))
    def get(self, request: Request, pk: int) -> Response:
        service, rows = self.service(pk), []
        everyone = member_figures.current_member_figures(service)
        for member in access.memberships().filter(service=service):
            row = {name: member_figures.shown(service, value) for name, value in everyone[member.code].items()}
            if "positions" in row:
                row["positions"] = [dict(zip(HeldPosition().fields, each, strict=True)) for each in row["positions"]]
            rows.append(
                row | {"id": member.code, "firm": member.firm_id, "name": member.firm.name, "lei": member.firm.lei}
            )
        return self.paged(rows, MemberSetup)

    @extend_schema(summary="Propose new members, or changes to members", request=MembersSetupInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(MembersSetupInput)
        amounts = {each.name for each in MemberSetup.of_every_rulebook() if each.is_money}
        entries = [_entry(service, amounts, dict(given)) for given in data["members"]]
        return proposed(members.propose_members(self.user, service, entries, take_timing(data), take_payment(data)))


class MemberRemovalInput(TimingInput):
    id = serializers.CharField(max_length=200)


class Removals(SetupEndpoint):
    @extend_schema(summary="Propose removing a member", request=MemberRemovalInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(MemberRemovalInput)
        member = get_object_or_404(access.memberships(), service=service, code=data["id"])
        return proposed(members.propose_removal(self.user, member, take_timing(data)))
