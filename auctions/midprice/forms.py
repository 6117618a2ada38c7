from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django import forms

from auctions.core.domain.receipts import percent
from auctions.core.forms.bids import RevisionForm, hundredths
from auctions.core.forms.conduct import moment_field
from auctions.engine.formats import WHOLE, Quote, shares
from auctions.midprice.models import MidAuction
from auctions.midprice.points import BID, OFFER, to_points, to_ticks, two_sided
from auctions.midprice.services import stages, submissions
from dmpsite.db import clock
from dmpsite.errors import Invalid
from dmpsite.money import DECIMALS
from dmpsite.web.fields import AmountField, NumberField, PositiveNumberField, RowsField
from funds.core.models import Membership, Service


class PointsField(NumberField):
    """A form field in basis points. It cleans to ticks, and shows an `initial` in ticks as basis points."""

    def prepare_value(self, value: Any) -> Any:
        return f"{to_points(value):f}" if isinstance(value, int) else value

    def read(self, text: str) -> int:
        return to_ticks(super().read(text))


class AuctionForm(forms.Form):
    title = forms.CharField(max_length=120)
    description = forms.CharField(
        max_length=5000,
        required=False,
        widget=forms.Textarea(attrs={"rows": 3}),
        help_text="The swaps and how they are quoted. A higher price must favour the clearing house.",
    )

    def __init__(self, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        fields, typed = self.fields, self.data.get("currency")
        currency = typed if typed in DECIMALS else service.currency
        members = service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", "firm__name")
        fields["currency"] = forms.ChoiceField(choices=[(code, code) for code in sorted(DECIMALS)], initial=currency)
        fields["point_value"] = AmountField(currency, label="Value of a basis point per million")
        fields["point_value"].widget.attrs["data-unit-from"] = "id_currency"
        columns = {
            "member": forms.ChoiceField(label="Member", choices=[("", ""), *members]),
            "name": forms.CharField(label="Account", max_length=100),
            "notional": AmountField(currency, label="Notional"),
        }
        fields["accounts"] = RowsField(columns, label="Accounts whose swaps are sold")
        fields["deadline"] = moment_field("Deadline for quotes", clock.now() + timedelta(minutes=31))
        fields["bidding_minutes"] = forms.IntegerField(
            label="Minutes for bids, once the mid is set", min_value=1, max_value=10_080, initial=30
        )
        fields["limit"] = PointsField(label="Limit from the mid, bp", help_text="A price further away is ignored.")
        fields["pricing"] = forms.ChoiceField(
            choices=shares.PRICING.items(), initial="uniform", widget=forms.RadioSelect
        )

    def clean_accounts(self) -> list[stages.Account]:
        return [stages.Account(**row) for row in self.cleaned_data["accounts"]]


class PricesForm(RevisionForm):
    """The form for a quote or a bid. Once it is valid, its prices are in `quotes`."""

    def __init__(self, stage: str, current: Sequence[Quote] = (), **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stage = stage
        if stage == MidAuction.State.QUOTING:
            prices = {quote.lot: quote.price for quote in current}
            for side in (BID, OFFER):
                self.fields[side] = PointsField(label=f"Our {side}, bp", initial=prices.get(side))
        else:
            columns = {"share": PositiveNumberField(label="Share, %"), "price": PointsField(label="Price, bp")}
            rows = [{"share": percent(quote.share), "price": quote.price} for quote in current]
            self.fields["pairs"] = RowsField(columns, label="Shares and prices", initial=rows)

    def clean(self) -> None:
        data = self.cleaned_data
        if self.errors:
            return
        if "pairs" in data:
            self.quotes = [Quote(row["price"], WHOLE, hundredths(row["share"])) for row in data["pairs"]]
        else:
            self.quotes = two_sided(data[BID], data[OFFER])
        try:
            submissions.check(self.stage, self.quotes)
        except Invalid as error:
            raise forms.ValidationError(error.message) from None
