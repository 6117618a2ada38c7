from collections.abc import Sequence
from typing import Any

from django import forms

from dmpsite.web.fields import AmountField
from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.engine.sizing.interest import DAY_COUNTS
from funds.sizing.domain import terms, words
from funds.sizing.domain.dues import Due


class DayField(forms.DateField):
    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")


class ProposeForm(forms.Form):
    reason = forms.CharField(max_length=500, required=False)


class PaymentsForm(forms.Form):
    paid_on = DayField()
    reference = forms.CharField(max_length=100, required=False, help_text="Such as the payment run's number.")
    in_full = forms.BooleanField(
        label="Every amount left empty below was paid in full",
        required=False,
        help_text="Then enter 0 for a member that has paid nothing.",
    )

    def __init__(self, *, service: Service, dues: Sequence[Due], **kwargs: Any) -> None:
        super().__init__(initial={"paid_on": local_day(service)}, **kwargs)
        self.dues, names = dues, words.party_names(service)
        for due in dues:
            own, what = due.requirement, words.resource_title(service, due.requirement.resource)
            self.fields[f"paid_{own.pk}"] = AmountField(
                service.currency,
                label=f"{'Paid in by' if due.outstanding > 0 else 'Repaid to'} {names[own.party]}",
                help_text=f"{what}: {service.money(abs(due.outstanding))} is due.",
                required=False,
            )

    def sizes(self) -> dict[int, int]:
        sizes = {}
        for due in self.dues:
            typed = self.cleaned_data[f"paid_{due.requirement.pk}"]
            sizes[due.requirement.pk] = (
                abs(due.outstanding) if typed is None and self.cleaned_data["in_full"] else typed
            )
        return {pk: size for pk, size in sizes.items() if size}


class ReleaseForm(forms.Form):
    def __init__(self, *, service: Service, dues: Sequence[Due], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        names = words.party_names(service)
        parties = {due.requirement.party: names[due.requirement.party] for due in dues if due.excess_kept}
        self.fields["party"] = forms.ChoiceField(label="Asked for by", choices=list(parties.items()))


class RemoveDaysForm(forms.Form):
    name = forms.ChoiceField(label="Series")
    first = DayField(label="From")
    last = DayField(label="To")

    def __init__(self, *, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        choices = [(each.name, each.label) for each in terms.method(service).series]
        self.fields["name"] = forms.ChoiceField(label="Series", choices=choices)


class InterestRateForm(forms.Form):
    percent = forms.DecimalField(
        label="Rate (% a year)", decimal_places=6, max_digits=9, help_text="It may be negative."
    )
    start = DayField(label="From")


class InterestForm(forms.Form):
    start = DayField(label="From", help_text="The first night that counts.")
    end = DayField(label="Until", help_text="The morning after the last night.")
    days_in_year = forms.TypedChoiceField(
        label="Days in a year", choices=[(days, days) for days in DAY_COUNTS], coerce=int
    )
