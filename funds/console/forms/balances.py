from collections.abc import Mapping
from typing import Any

from django import forms

from funds.cash.services.payments import LONGEST_REFERENCE
from funds.console.forms.base import ConsoleForm, choice
from funds.console.services.balance_changes import Paid
from funds.console.services.balances import Balances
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
    def __init__(self, *, balances: Balances, party: str, **kwargs: Any) -> None:
        """Offer each party that has something to restore, with `party` chosen if it is one of them."""
        super().__init__(**kwargs)
        names = {member.code: str(member) for member in balances.service.memberships.select_related("firm")}
        names[CLEARING_HOUSE] = "The clearing house"
        short = {own: names[own] for own, _ in balances.restorable}
        whose = choice(
            "Restore the balances of",
            short.items(),
            blank="All who are listed",
            required=False,
            initial=party,
            error_messages={"invalid_choice": "%(value)s has nothing to restore now."},
        )
        self.section("Whose", {"party": whose}, "Each then owes what completed defaults have used of its balance.")
        self.section("Payment", payment_fields(usual=({party} & short.keys() or short.keys()) == {CLEARING_HOUSE}))
        self.approval()
