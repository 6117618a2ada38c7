from collections.abc import Mapping
from typing import Any

from django import forms

from funds.cash.services.payments import LONGEST_REFERENCE
from funds.console.forms.base import ConsoleForm
from funds.console.services.balance_changes import Paid
from funds.console.services.balances import Balances
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE

PAYMENT_FIELDS = ("record_payment", "payment_reference")


def payment_fields(*, usual: bool = False) -> dict[str, forms.Field]:
    """Return the fields with which a change records its payment. `usual` ticks the box to begin with."""
    return {
        "record_payment": forms.BooleanField(
            label="Record the payment too",
            required=False,
            initial=usual,
            help_text="All that is then owed or owed back on these balances is recorded as paid on the day that the "
            "change takes effect. Otherwise it waits on the Cash page.",
        ),
        "payment_reference": forms.CharField(label="Payment's reference", max_length=LONGEST_REFERENCE, required=False),
    }


def paid_in(typed: Mapping[str, Any]) -> Paid | None:
    return Paid(typed.get("payment_reference", "")) if typed.get("record_payment") else None


class RestorationForm(ConsoleForm):
    def __init__(self, *, service: Service, balances: Balances, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        names = {member.code: str(member) for member in service.memberships.select_related("firm")}
        short = dict.fromkeys(party for party, _ in balances.restorable)
        choices = [(party, "The clearing house" if party == CLEARING_HOUSE else names[party]) for party in short]
        parties = forms.MultipleChoiceField(
            label="Restore the balances of",
            choices=choices,
            initial=list(short),
            widget=forms.CheckboxSelectMultiple,
            error_messages={"invalid_choice": "%(value)s has nothing to restore now."},
        )
        self.section("Whose", {"parties": parties}, "Each then owes what completed defaults have used of its balance.")
        self.section("Payment", payment_fields(usual=list(short) == [CLEARING_HOUSE]))
        self.approval()
