"""Forms for bids. A price is entered as a direction in words and a size, never as a signed number."""

import uuid
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms

from auctions.core.access import RoundAccess
from auctions.core.domain import receipts, words
from auctions.core.models import Round
from auctions.core.services import bulk
from auctions.engine.formats import ALL, WHOLE, FormatError, Quote
from dmpsite.web.fields import AmountField, DirectedAmountField, PositiveNumberField, RowsField
from funds.core.models import Membership

WE_RECEIVE, WE_PAY = "We receive", "We pay"


def hundredths(percent: Decimal) -> int:
    if (share := percent * 100) != int(share) or not 0 < share <= ALL:
        raise forms.ValidationError("A share is in whole hundredths of a percent, above 0 and up to 100.")
    return int(share)


class RevisionForm(forms.Form):
    """The base form for a bid's revision. Its id is made when it is drawn, so that sending it twice stores one bid."""

    client_id = forms.UUIDField(widget=forms.HiddenInput, initial=uuid.uuid4)
    after_revision = forms.IntegerField(widget=forms.HiddenInput, min_value=0)


class QuotesForm(forms.Form):
    """The form for the prices that a round's format takes. Once it is valid, they are in `quotes`."""

    def __init__(self, round: Round, current: Sequence[Quote] = (), **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.round, currency = round, round.portfolio.currency
        self.lots = round.auction_format.lots(round.terms)
        if round.auction_format.picks_winners:
            prices = {quote.lot: quote.price for quote in current}
            for index, lot in enumerate(self.lots):
                self.fields[f"price{index or ''}"] = DirectedAmountField(
                    currency,
                    minus=WE_RECEIVE,
                    plus=WE_PAY,
                    label=f"To take {words.lot_in_words(lot, round.format)}",
                    required=len(round.auction_format.lots_for_sale(round.terms)) == 1,
                    initial=prices.get(lot),
                )
        else:
            columns = {
                "share": PositiveNumberField(label="Share, %"),
                "sign": forms.ChoiceField(
                    label="Direction", choices=[("", ""), ("minus", WE_RECEIVE), ("plus", WE_PAY)]
                ),
                "size": AmountField(currency, label=f"{currency} per 100%"),
            }
            rows = [
                {"share": receipts.percent(q.share), "sign": "minus" if q.price < 0 else "plus", "size": abs(q.price)}
                for q in current
            ]
            self.fields["pairs"] = RowsField(columns, label="Shares and prices", initial=rows)

    def clean(self) -> None:
        data = self.cleaned_data
        if self.errors:
            return
        if "pairs" in data:
            self.quotes = [
                Quote(-row["size"] if row["sign"] == "minus" else row["size"], WHOLE, hundredths(row["share"]))
                for row in data["pairs"]
            ]
        else:
            prices = {lot: data[f"price{index or ''}"] for index, lot in enumerate(self.lots)}
            self.quotes = [Quote(price, lot) for lot, price in prices.items() if price is not None]
        try:
            self.round.auction_format.check_bid(self.quotes, self.round.terms)
        except FormatError as error:
            raise forms.ValidationError(str(error)) from None


def _version_field(round: Round) -> forms.IntegerField:
    return forms.IntegerField(widget=forms.HiddenInput, required=False, initial=round.portfolio_version)


class BidForm(RevisionForm, QuotesForm):
    def __init__(
        self, round: Round, current: Sequence[Quote] = (), affiliates: Sequence[Membership] = (), **kwargs: Any
    ) -> None:
        super().__init__(round, current, **kwargs)
        self.fields["portfolio_version"] = _version_field(round)
        if affiliates:
            self.fields["affiliates"] = forms.MultipleChoiceField(
                label="Also on behalf of",
                choices=[(member.code, member.firm.name) for member in affiliates],
                required=False,
                widget=forms.CheckboxSelectMultiple,
                help_text="It counts as their bid when the loss is shared. If it wins, your firm takes the portfolio.",
            )


class PhonedBidForm(QuotesForm):
    client_id = forms.UUIDField(widget=forms.HiddenInput, initial=uuid.uuid4)
    member = forms.CharField()
    caller = forms.CharField(max_length=200, help_text="Who called, and how you know that they may bid. No price.")

    def __init__(self, round: Round, members: Sequence[tuple[str, str]], **kwargs: Any) -> None:
        super().__init__(round, **kwargs)
        self.fields["member"] = forms.ChoiceField(choices=[("", ""), *members])
        self.fields["portfolio_version"] = _version_field(round)


class BidFileForm(forms.Form):
    file = forms.FileField(
        help_text=f"At most {bulk.LARGEST_FILE >> 20} MB.",
        error_messages={"required": f"Choose a file of at most {bulk.LARGEST_FILE >> 20} MB."},
    )

    def __init__(self, views: Sequence[RoundAccess], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if any(round_access.as_agent or round_access.principals[1:] for round_access in views):
            principals = [row.membership for round_access in views for row in round_access.principals]
            members = {member.code: member.firm.name for member in principals}
            self.fields["member"] = forms.ChoiceField(label="For the member", choices=members.items())
        currencies = sorted({round_access.round.portfolio.currency for round_access in views})
        self.fields["currency"] = forms.ChoiceField(
            label="Currency of its prices", choices=[(code, code) for code in currencies]
        )
        self.fields["decimal"] = forms.ChoiceField(
            label="Decimal mark",
            choices=[("", "As the file shows"), ("point", "Point: 1,250.50"), ("comma", "Comma: 1.250,50")],
            required=False,
        )
