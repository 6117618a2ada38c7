from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from dmpsite.api.fields import Amount, DecimalText, Input
from funds.core.models import Service, Transfer
from funds.sizing.domain import balances
from funds.sizing.domain.dues import Due
from funds.sizing.models import Determination


class SizingStepSerializer(serializers.Serializer):
    step = serializers.CharField()
    figure = DecimalText()
    unit = serializers.CharField(help_text="The currency, or `%`.")


def _steps(service: Service, rows: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    return [
        {"step": label, "figure": x, "unit": "%"}
        if isinstance(x, str)
        else {"step": label, "figure": service.money(x), "unit": service.currency}
        for label, x in rows
    ]


class RequirementSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null in a preview.")
    party = serializers.CharField()
    resource = serializers.CharField()
    required_amount = Amount()
    held = Amount()
    movement = Amount(help_text="Above zero the party pays in; below zero it is repaid.")
    paid = Amount()
    outstanding = Amount()
    excess_kept = Amount()
    day = serializers.DateField(allow_null=True)
    due = serializers.DateField(allow_null=True)
    superseded = serializers.BooleanField()
    working = SizingStepSerializer(many=True)


def requirement(service: Service, due: Due) -> dict[str, Any]:
    own = due.requirement
    dates = {"day": own.determination.day, "due": own.determination.due} if own.pk else {}
    named = {"id": own.pk, "party": own.party, "resource": own.resource}
    return vars(due) | named | dates | {"required_amount": own.amount, "working": _steps(service, own.steps)}


class DeterminationSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True)
    occasion = serializers.CharField()
    day = serializers.DateField(allow_null=True)
    state = serializers.CharField()
    remark = serializers.CharField()
    up_to = serializers.DateField(allow_null=True)
    cover_2 = Amount(allow_null=True)
    fund = Amount()
    due = serializers.DateField(allow_null=True)
    moved_to = Amount(allow_null=True, help_text="The highest Cover 2 now, if it has moved past the threshold.")
    proposal = serializers.IntegerField(source="proposal_id", allow_null=True)


class DeterminationDetailSerializer(DeterminationSerializer):
    warnings = serializers.ListField(child=serializers.CharField())
    notes = serializers.ListField(child=serializers.CharField(), help_text="Which dates gave the weights.")
    steps = SizingStepSerializer(many=True)
    days = serializers.DictField(child=Amount(), help_text="Cover 2 by date.")
    requirements = RequirementSerializer(many=True)


def detail(determination: Determination, dues: Iterable[Due]) -> dict[str, Any]:
    service, working = determination.service, determination.working
    data = vars(determination) | {
        "warnings": working.get("warnings", []),
        "notes": working.get("notes", []),
        "steps": _steps(service, working.get("steps", ())),
        "days": {day: amount for day, amount, _ in working.get("days", ())},
        "requirements": [requirement(service, due) for due in dues],
    }
    if determination.pk is None:
        data["state"] = "preview"
    return dict(DeterminationDetailSerializer(data, context={"currency": service.currency}).data)


class NetBalanceSerializer(serializers.Serializer):
    party = serializers.CharField()
    name = serializers.CharField()
    resource = serializers.CharField()
    contribution = Amount(help_text="As last set.")
    available = Amount()
    unfunded = Amount(allow_null=True)


class LedgerRowSerializer(serializers.Serializer):
    posted_at = serializers.DateTimeField()
    party = serializers.CharField()
    resource = serializers.CharField()
    debit = serializers.CharField()
    credit = serializers.CharField()
    amount = serializers.SerializerMethodField()
    currency = serializers.SerializerMethodField(help_text="The fund's, except for the cash of some sales.")
    value_date = serializers.SerializerMethodField(help_text="The day from which it counts.")
    memo = serializers.CharField()

    @extend_schema_field(DecimalText)
    def get_amount(self, row: Transfer) -> str:
        return balances.amount_of(self.context["service"], row).plain

    def get_currency(self, row: Transfer) -> str:
        return balances.amount_of(self.context["service"], row).currency

    def get_value_date(self, row: Transfer) -> date:
        return balances.value_date_of(self.context["service"], row)


class InterestLineSerializer(serializers.Serializer):
    party = serializers.CharField()
    start = serializers.DateField(source="period.start")
    end = serializers.DateField(source="period.end")
    amount = Amount(help_text="Below zero, the member pays.")


class InterestRateSerializer(serializers.Serializer):
    start = serializers.DateField()
    percent = DecimalText()


class CommitmentSerializer(serializers.Serializer):
    default = serializers.IntegerField(source="default.pk", allow_null=True, help_text="Null for a further default.")
    basis = serializers.CharField()
    called = Amount()
    left = Amount()


class OwnHistorySerializer(serializers.Serializer):
    posted_at = serializers.DateTimeField(source="transfer.posted_at")
    value_date = serializers.DateField()
    memo = serializers.CharField(source="transfer.memo")
    contribution = Amount()
    available = Amount()


class OwnFundSerializer(serializers.Serializer):
    currency = serializers.CharField()
    balances = NetBalanceSerializer(many=True)
    callable = CommitmentSerializer(many=True)
    pool_ratios = serializers.DictField(child=serializers.CharField(), help_text="Exact fractions, such as `3/5`.")
    requirements = RequirementSerializer(many=True)
    history = OwnHistorySerializer(many=True)
    interest = InterestLineSerializer(many=True)


class PrepareDeterminationInput(Input):
    occasion = serializers.CharField(allow_blank=True, default="", help_text="`joining`, `correction`, or empty.")


class ProposeDeterminationInput(Input):
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")


class FundPayment(Input):
    requirement = serializers.IntegerField()
    amount = DecimalText(help_text="Above zero, whichever way it went.")


class FundPaymentsInput(Input):
    payments = FundPayment(many=True)
    paid_on = serializers.DateField()
    reference = serializers.CharField(max_length=100, allow_blank=True, default="")


class ExcessReleaseInput(Input):
    party = serializers.CharField(required=False, help_text="For an administrator: the member that asked.")


class RemoveDatesInput(Input):
    series = serializers.CharField()
    first = serializers.DateField()
    last = serializers.DateField()


class InterestRateInput(Input):
    start = serializers.DateField()
    percent = DecimalText(help_text="A year's. It may be negative.")


class InterestPostingInput(Input):
    start = serializers.DateField()
    end = serializers.DateField(help_text="The morning after the last night.")
    days_in_year = serializers.IntegerField(default=365)
    paid = serializers.BooleanField(
        default=True, help_text="Record it as paid on the day of approval. If false, it stays outstanding."
    )


class InterestWithdrawalInput(Input):
    start = serializers.DateField(help_text="Of the period that was posted in error.")
    reason = serializers.CharField(max_length=500)
    reverse_payments = serializers.BooleanField(
        default=False, help_text="Reverse the payments that were recorded with the period, if they never took place."
    )
