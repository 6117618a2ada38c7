from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404
from rest_framework import serializers
from rest_framework.request import Request

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input, Moment
from funds.cash.services.payments import LONGEST_REFERENCE
from funds.console import access
from funds.console.services.balance_changes import Paid
from funds.console.services.changes import Timing
from funds.core.models import Service


class SetupEndpoint(Endpoint):
    """The base of the set-up endpoints, which only administrators can use. Anyone else gets a 404."""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if not self.user.is_staff:
            raise Http404

    def service(self, pk: int) -> Service:
        return get_object_or_404(access.services(), pk=pk)


class TimingInput(Input):
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")
    effective_at = Moment(
        allow_null=True, default=None, help_text="With a time, the change waits for approval and then for that time."
    )


def take_timing(data: dict[str, Any]) -> Timing:
    return Timing(data.pop("reason"), data.pop("effective_at"))


class PaymentInput(TimingInput):
    record_payment = serializers.BooleanField(
        default=False,
        help_text="Record all that is then owed or owed back on these balances as paid, when the change takes effect.",
    )
    payment_reference = serializers.CharField(max_length=LONGEST_REFERENCE, allow_blank=True, default="")


def take_payment(data: dict[str, Any]) -> Paid | None:
    paid = Paid(data.pop("payment_reference"))
    return paid if data.pop("record_payment") else None
