from datetime import timedelta
from typing import Any

from django import forms

from auctions.core.forms.conduct import moment_field
from auctions.core.models import Portfolio
from auctions.core.services import portfolios, rounds
from auctions.engine.formats import FORMATS, shares
from auctions.engine.formats.two_way import TwoWay
from dmpsite.db import clock
from dmpsite.money import DECIMALS
from dmpsite.web.fields import AmountField, DirectedAmountField
from funds.core.domain import scenarios
from funds.core.forms.declared import form_field
from funds.core.forms.defaults import AccountForm, reason_field, require_distinct
from funds.core.models import Default
from funds.engine.fields import written

_MARKET_HELP = {"currency": "A currency, such as USD.", "pair": "A pair, such as EUR/USD."}


class PortfolioForm(AccountForm):
    def __init__(self, default: Default, portfolio: Portfolio | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        rules, asked, fields = default.rules, portfolios.auction_event_fields(default), self.fields
        # Amounts are read in the currency that was chosen with them.
        typed = self.data.get("currency") if "buckets" not in asked else None
        self.currency = currency = typed if typed in DECIMALS else portfolio.currency if portfolio else default.currency
        fields["name"] = forms.CharField(max_length=120)
        fields["description"] = forms.CharField(
            max_length=5000,
            required=False,
            widget=forms.Textarea(attrs={"rows": 3}),
            help_text="The risk summary that bidders read.",
        )
        self.add_account_fields(scenarios.current(default))
        if "product" in asked:
            required = rules.market_kind in _MARKET_HELP
            fields["market"] = forms.CharField(
                max_length=40, required=required, help_text=_MARKET_HELP.get(rules.market_kind, "")
            )
            choices = [(product, product) for product in rules.portfolio_products]
            fields["product"] = forms.ChoiceField(choices=choices) if choices else forms.CharField(max_length=100)
        if "buckets" not in asked:
            codes = [(code, code) for code in sorted(DECIMALS)]
            fields["currency"] = forms.ChoiceField(label="Currency of its prices", choices=codes, initial=currency)
        fields["margin"] = AmountField(
            currency, label="Initial margin", help_text="Bidders see it, as the scale of the risk."
        )
        self.terms = rules.portfolio_fields
        fields |= {name: form_field(each, currency) for name, each in self.terms.items()}
        fields["estimated_loss"] = AmountField(default.currency, required=False, help_text="Only staff see it.")
        for name in ("margin", *(x for x in self.terms if self.terms[x].is_money)) if "currency" in fields else ():
            fields[name].widget.attrs["data-unit-from"] = "id_currency"
        if portfolio:
            names = ("name", "description", "market", "product", "currency", "margin", "estimated_loss")
            figures = {name: getattr(portfolio, name) for name in names}
            self.initial = figures | portfolio.terms | self.account_initial(portfolio.account)

    def clean_buckets(self) -> list[dict[str, Any]]:
        return require_distinct(self.cleaned_data["buckets"], "id")

    def details(self) -> portfolios.Details:
        data = self.cleaned_data
        return portfolios.Details(
            name=data["name"],
            description=data["description"].replace("\r\n", "\n"),
            account=self.account(),
            market=data.get("market", ""),
            product=data.get("product", ""),
            currency=self.currency,
            margin=data["margin"],
            estimated_loss=data["estimated_loss"] or 0,
            terms=written(self.terms, data),
        )


class TimesForm(forms.Form):
    """The form for what any round needs: its times and, for an auction by shares, its pricing."""

    def __init__(self, default: Default, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        fields = self.fields
        fields["opens_at"] = moment_field("Opening", required=False, help_text="Leave it empty to open now.")
        fields["deadline"] = moment_field("Deadline", clock.now() + timedelta(minutes=31))
        fields["binds_for"] = forms.IntegerField(
            label="Minutes for which bids bind",
            min_value=1,
            max_value=10_080,
            initial=60,
            help_text="Counted from the deadline.",
        )
        if "shares" in default.rules.auction_formats:
            fields["pricing"] = forms.ChoiceField(
                choices=shares.PRICING.items(), initial="uniform", widget=forms.RadioSelect
            )

    def arguments(self) -> dict[str, Any]:
        data = self.cleaned_data
        return {
            "opens_at": data["opens_at"],
            "deadline": data["deadline"],
            "binds_for": timedelta(minutes=data["binds_for"]),
            "format": data.get("format", ""),
            "terms": {key: data[key] for key in ("pricing", "reserve", "max_spread") if key in data},
            "offered": data.get("offered"),
        }


class SeveralRoundsForm(TimesForm):
    def __init__(self, default: Default, **kwargs: Any) -> None:
        super().__init__(default, **kwargs)
        idle = portfolios.portfolios_ready_for_a_round(default)
        self.fields["portfolios"] = forms.ModelMultipleChoiceField(
            idle, initial=idle, widget=forms.CheckboxSelectMultiple
        )
        self.order_fields(["portfolios"])


class RoundForm(TimesForm):
    def __init__(self, portfolio: Portfolio, **kwargs: Any) -> None:
        super().__init__(portfolio.default, **kwargs)
        fields, formats = self.fields, rounds.formats_of(portfolio.default)
        if TwoWay.name in formats:
            fields["format"] = forms.ChoiceField(
                choices=[(name, FORMATS[name].title) for name in formats],
                initial=formats[0],
                required=False,
                widget=forms.RadioSelect,
                help_text="Two-way hides the defaulter's direction: members also price the mirror image. "
                "The portfolio's name, description and attached files must then not give the direction away.",
            )
            fields["max_spread"] = AmountField(
                portfolio.currency,
                label="Widest spread",
                required=False,
                help_text="Two-way only. Bidders are told it.",
            )
        if buckets := portfolio.terms.get("buckets"):
            ids = [bucket["id"] for bucket in buckets]
            fields["offered"] = forms.MultipleChoiceField(
                label="Buckets to offer",
                choices=[(id, id) for id in ids],
                initial=ids,
                widget=forms.CheckboxSelectMultiple,
            )
        if "shares" in portfolio.default.rules.auction_formats:
            base = portfolios.base_price(portfolio)
            fields["reserve"] = DirectedAmountField(
                portfolio.currency,
                minus="Winners receive at most",
                plus="Winners pay at least",
                label="Reserve, per 100%",
                required=False,
                help_text="Bidders are not told it." + (f" The base price is {portfolio.money(base)}." if base else ""),
            )


class DisposalForm(forms.Form):
    def __init__(self, currency: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["result"] = DirectedAmountField(
            currency, minus="Loss", plus="Gain", help_text="To the clearing house."
        )
        self.fields["reason"] = reason_field("Why, and with whom.", required=False)
