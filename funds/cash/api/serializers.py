"""The shapes of the cash routes. Amounts are the clearing house's: above zero, it is owed or has received them."""

from typing import Any

from rest_framework import serializers

from dmpsite.api.fields import DecimalText, Input
from dmpsite.money import Money
from funds.cash import tables
from funds.cash.access import Row
from funds.cash.domain.figures import Figures
from funds.cash.models import Part, Payment, Purpose
from funds.cash.services.payments import LONGEST_REFERENCE, MOST_PAYMENTS

_LARGEST_ID = 2**63 - 1
_FOR_STAFF = "Null for a member."


class _Figures(serializers.Serializer):
    service = serializers.IntegerField()
    party = serializers.CharField()
    name = serializers.CharField()
    currency = serializers.CharField()
    called = DecimalText(help_text="All that the party is to pay. Below zero, the clearing house is to pay.")
    set_off = DecimalText(help_text="The part that was withheld, or met from other money.")
    paid = DecimalText(help_text="What the party has paid.")
    refunded = DecimalText(help_text="What the clearing house has paid to the party.")
    outstanding = DecimalText(help_text="Above zero the party owes it, and below zero the party is owed it.")
    overdue = DecimalText()


class ObligationSerializer(_Figures):
    reference = serializers.CharField(help_text="For the payer to quote. It identifies the obligation.")
    default = serializers.IntegerField(allow_null=True)
    purpose = serializers.ChoiceField(Purpose.values)
    title = serializers.CharField()
    due = serializers.DateField(allow_null=True)
    payable = DecimalText(allow_null=True, help_text=f"What the clearing house may pay now, if it owes. {_FOR_STAFF}")
    held_because = serializers.CharField(allow_null=True, help_text="Why it may not pay the rest.")


class PartyTotalSerializer(_Figures):
    owes = DecimalText()
    is_owed = DecimalText()


class ObligationStepSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    kind = serializers.ChoiceField(list(tables.STEPS))
    change = DecimalText(help_text="In what is outstanding.")
    day = serializers.DateField(help_text="For a payment, its value date.")
    due = serializers.DateField(allow_null=True)
    payment = serializers.IntegerField(allow_null=True, help_text=_FOR_STAFF)
    proposal = serializers.IntegerField(allow_null=True, help_text=_FOR_STAFF)


class ObligationDetailSerializer(ObligationSerializer):
    history = ObligationStepSerializer(many=True)


class ObligationPageSerializer(serializers.Serializer):
    count = serializers.IntegerField()
    next = serializers.URLField(allow_null=True)
    previous = serializers.URLField(allow_null=True)
    results = ObligationSerializer(many=True)
    totals = PartyTotalSerializer(many=True, help_text="By service, party and currency, over all pages.")


class ObligationFilter(serializers.Serializer):
    service = serializers.IntegerField(required=False, min_value=1, max_value=_LARGEST_ID)
    default = serializers.IntegerField(required=False, min_value=1, max_value=_LARGEST_ID)
    party = serializers.CharField(
        required=False, help_text="A member's id, or `clearing_house` for the clearing house."
    )
    purpose = serializers.ChoiceField(Purpose.values, required=False)
    outstanding = serializers.BooleanField(
        required=False, allow_null=True, default=None, help_text="Only what is outstanding, or only what is not."
    )


class PaymentPartSerializer(serializers.Serializer):
    obligation = serializers.CharField(help_text="Its reference.")
    amount = DecimalText()


class BookPaymentSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True, help_text=_FOR_STAFF)
    party = serializers.CharField()
    amount = DecimalText(help_text="Above zero the clearing house received it, and below zero it paid.")
    currency = serializers.CharField()
    value_date = serializers.DateField()
    reference = serializers.CharField(allow_null=True, help_text=_FOR_STAFF)
    bank_reference = serializers.CharField(allow_null=True, help_text=_FOR_STAFF)
    reversed = serializers.BooleanField()
    recorded_at = serializers.DateTimeField()
    parts = PaymentPartSerializer(many=True)


class BookPaymentInput(Input):
    obligations = serializers.ListField(
        child=serializers.CharField(max_length=40),
        min_length=1,
        max_length=1000,
        help_text="The references of what it pays, all of one party and currency. They are paid in this order.",
    )
    amount = DecimalText(help_text="Above zero the clearing house received it, and below zero it paid.")
    value_date = serializers.DateField(required=False, help_text="By default, today.")
    reference = serializers.CharField(max_length=LONGEST_REFERENCE, allow_blank=True, default="")
    bank_reference = serializers.CharField(max_length=LONGEST_REFERENCE, allow_blank=True, default="")


class BookPaymentsInput(Input):
    payments = serializers.ListField(child=BookPaymentInput(), min_length=1, max_length=MOST_PAYMENTS)


class ReversalsInput(Input):
    payments = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=_LARGEST_ID),
        min_length=1,
        max_length=MOST_PAYMENTS,
        help_text="Their ids.",
    )
    reason = serializers.CharField(max_length=500)


def _amounts(figures: Figures, currency: str, **more: int) -> dict[str, Any]:
    amounts = figures._asdict() | {"outstanding": figures.outstanding} | more
    return {name: Money(amount, currency) for name, amount in amounts.items()} | {"currency": currency}


def obligation_data(row: Row, payout: tables.Payout | None) -> dict[str, Any]:
    own = row.obligation
    return _amounts(row.figures, own.currency, overdue=row.overdue) | {
        **{name: getattr(own, name) for name in ("reference", "party", "purpose", "title")},
        "service": own.service_id,
        "default": own.default_id,
        "name": row.name,
        "due": row.due,
        "payable": own.money(payout.amount) if payout else None,
        "held_because": payout.cause or None if payout else None,
    }


def total_data(service: int, total: tables.Total) -> dict[str, Any]:
    amounts = _amounts(total.figures, total.currency, overdue=total.overdue, owes=total.owes, is_owed=total.is_owed)
    return amounts | {"service": service, "party": total.party, "name": total.name}


def step_data(row: Row, step: tables.Step) -> dict[str, Any]:
    proposal = step.proposal.pk if step.proposal else None
    return step._asdict() | {"change": row.obligation.money(step.change), "proposal": proposal}


def _paid(payment: Payment, parts: list[Part]) -> dict[str, Any]:
    return {
        **{name: getattr(payment, name) for name in ("party", "currency", "value_date", "recorded_at")},
        "amount": payment.money(sum(part.amount for part in parts)),
        "reversed": tables.is_reversed(payment),
        "parts": [{"obligation": part.obligation.reference, "amount": payment.money(part.amount)} for part in parts],
    }


def payment_data(payment: Payment) -> dict[str, Any]:
    for_staff = {"id": payment.pk, "reference": payment.reference, "bank_reference": payment.bank_reference}
    return _paid(payment, list(payment.parts.all())) | for_staff


def own_payment_data(part: Part) -> dict[str, Any]:
    return _paid(part.payment, [part]) | dict.fromkeys(["id", "reference", "bank_reference"])
