from datetime import date
from typing import Any

from django import forms

from funds.core.models import Service
from funds.engine.sizing.interest import DAY_COUNTS
from funds.sizing.domain import dues, interest, terms, words


class DayField(forms.DateField):
    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")


class ProposeForm(forms.Form):
    reason = forms.CharField(max_length=500, required=False)


class ReleaseForm(forms.Form):
    def __init__(self, *, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        names = words.party_names(service)
        parties = {party: names.get(party, party) for party in dues.excesses_kept(service)}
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
    paid = forms.BooleanField(
        label="It has been paid today",
        required=False,
        help_text="Otherwise it stays outstanding until its payment is recorded on the Cash page.",
    )


class InterestWithdrawalForm(forms.Form):
    start = forms.Field()
    reason = forms.CharField(max_length=500)
    reverse_payments = forms.BooleanField(
        label="The payments that were recorded with it never took place",
        required=False,
        help_text="They are then reversed. A payment that stands is owed back, or counts towards the next period.",
    )

    def __init__(self, *, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        choices = [(each.start.isoformat(), str(each)) for each in interest.posted_periods(service)]
        self.fields["start"] = forms.TypedChoiceField(label="Period", choices=choices, coerce=date.fromisoformat)
