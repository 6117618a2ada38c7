from collections.abc import Sequence
from typing import Any

from django import forms

from dmpsite.web.fields import AmountField, PositiveNumberField
from funds.core.domain import linked_defaults
from funds.core.domain.exchange_rates import current_rate
from funds.core.domain.linked_defaults import last_plans
from funds.core.forms.defaults import reason_field
from funds.core.models import Default


class RatesForm(forms.Form):
    """A form for the services' exchange rates. Each field is named after a figure and the id of its default."""

    def __init__(self, defaults: Sequence[Default], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.defaults, self.plans = defaults, last_plans(defaults)

    def add_rate(self, default: Default) -> None:
        first = self.defaults[0]
        if default.currency != first.currency:
            self.fields[f"rate_{default.pk}"] = PositiveNumberField(
                label=f"{default.service}: {first.currency} for one {default.currency}",
                initial=self.plans.get(default.pk, {}).get("rate") or current_rate(first.service, default.currency),
            )

    def by_default(self, figure: str) -> dict[int, Any]:
        given = {each.pk: self.cleaned_data.get(f"{figure}_{each.pk}") for each in self.defaults}
        return {pk: value for pk, value in given.items() if value is not None}


class SharingForm(RatesForm):
    def __init__(self, defaults: Sequence[Default], **kwargs: Any) -> None:
        super().__init__(defaults, **kwargs)
        terms = linked_defaults.terms_of(defaults[0])
        for each in defaults:
            if terms and terms.shared_by == "margin_requirement":
                self.fields[f"requirement_{each.pk}"] = AmountField(
                    each.currency,
                    label=f"{each.service}: the defaulter's margin requirement",
                    initial=self.plans.get(each.pk, {}).get("requirement"),
                )
            if each.is_open:
                self.fields[f"assumed_{each.pk}"] = AmountField(
                    each.currency,
                    label=f"{each.service}: further loss to assume",
                    required=False,
                    help_text="It falls as losses are recorded, and goes when the default is completed.",
                )
            self.add_rate(each)
        self.fields["reason"] = reason_field(required=False)

    def inputs(self) -> linked_defaults.Inputs:
        return linked_defaults.Inputs(*map(self.by_default, ("rate", "assumed", "requirement")))


class RecoveryForm(RatesForm):
    def __init__(self, defaults: Sequence[Default], currency: str, **kwargs: Any) -> None:
        super().__init__(defaults, **kwargs)
        self.fields["amount"] = AmountField(currency, help_text="Net of the cost of recovering it.")
        for each in defaults:
            self.add_rate(each)
