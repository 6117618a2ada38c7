"""The forms of a sandbox. Each offers only what its rulebook has."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from django import forms

from dmpsite.web.fields import AmountField, DirectedAmountField, PositiveNumberField
from funds.core.forms.declared import form_field
from funds.core.models import Membership, Service
from funds.engine import Rulebook, parse_scenario
from funds.engine.fields import decimal_text
from funds.engine.whatif import Assumptions
from funds.engine.whatif.comparison import needs, sales_of
from funds.whatif.domain import figures
from funds.whatif.models import Sandbox


def one_field(**fields: forms.Field) -> type[forms.Form]:
    return type("Form", (forms.Form,), fields)


def price_field(currency: str, **kwargs: Any) -> DirectedAmountField:
    return DirectedAmountField(currency, minus="The winner receives", plus="The winner pays", **kwargs)


def by_name(names: Mapping[str, str]) -> list[tuple[str, str]]:
    return sorted(names.items(), key=lambda item: item[1])


def member_field(names: Mapping[str, str], **kwargs: Any) -> forms.ChoiceField:
    return forms.ChoiceField(choices=by_name(names), **kwargs)


def may_bid(sandbox: Sandbox, names: Mapping[str, str], product: str = "") -> dict[str, str]:
    members = parse_scenario(sandbox.scenario).members
    return {member.id: names[member.id] for member in members if not sandbox.rules.bar_to_bidding(member, product)}


class NameForm(forms.Form):
    name = forms.CharField(max_length=200)


class ServiceCopyForm(forms.Form):
    def __init__(self, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        active = service.memberships.filter(status=Membership.Status.ACTIVE).select_related("firm")
        self.fields["defaulter"] = forms.ModelChoiceField(
            active.order_by("firm__name"), required=False, empty_label="A notional firm, with no contribution"
        )
        self.fields["margin"] = AmountField(service.currency, label="The defaulter's margin", initial=0)
        self.fields["loss"] = AmountField(service.currency, help_text="You can add auctions and more losses next.")
        self.fields["name"] = forms.CharField(max_length=200, required=False)


class BidForm(forms.Form):
    def __init__(self, currency: str, names: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["member"] = member_field(names)
        self.fields["price"] = price_field(currency, required=False, help_text="Leave the size empty for no bid.")
        self.fields["accepted"] = forms.BooleanField(
            label="The clearing house accepts the bid as reasonable", required=False, initial=True
        )


def auction_terms(rules: Rulebook) -> list[str]:
    """Return the fields that a new auction needs besides its winning bid."""
    fields = rules.event_fields(rules.auction_event)
    terms = [term for term in ("market", "product", "margin", *rules.simple_portfolio_fields) if term in fields]
    return [term for term in terms if term != "market" or rules.market_kind in ("currency", "pair")]


class AuctionForm(forms.Form):
    def __init__(self, sandbox: Sandbox, names: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        rules, currency = sandbox.rules, sandbox.currency
        held = [pool for member in parse_scenario(sandbox.scenario).members for pool in member.positions]
        market, product = max(sorted(set(held)), key=held.count, default=("", ""))
        products = [(name, name) for name in rules.portfolio_products]
        offered: dict[str, forms.Field] = {
            "market": forms.CharField(max_length=20, initial=market),
            "product": forms.ChoiceField(choices=products, initial=product)
            if products
            else forms.CharField(max_length=100, initial=product),
            "margin": AmountField(currency, label="The portfolio's margin"),
        }
        for name, field in rules.simple_portfolio_fields.items():
            initial = field.default or (100 if field.type == "number" else None)
            offered[name] = form_field(field, currency, "what-if", help_text="", initial=initial)
        self.fields["title"] = forms.CharField(max_length=200, initial="Auction")
        self.fields |= {term: offered[term] for term in auction_terms(rules)}
        self.fields["winner"] = member_field(may_bid(sandbox, names))
        self.fields["price"] = price_field(currency, label="Winning price")


class AssumptionsForm(forms.Form):
    def __init__(self, sandbox: Sandbox, names: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        assumed = figures.assumptions(sandbox)
        self.sales = sales_of(sandbox.scenario)
        if assumed.second is not None:
            self.fields["second"] = AmountField(sandbox.currency, initial=assumed.second, **self._words("second"))
        for number, sale in enumerate(self.sales):
            for name in ("margins", "thresholds", *figures.WEIGHTS):
                if (value := getattr(assumed, name).get(sale.id)) is not None:
                    words = self._words(name, f": {sale.title}")
                    self.fields[f"{name}_{number}"] = (
                        PositiveNumberField(initial=decimal_text(value), **words)
                        if name in figures.WEIGHTS
                        else AmountField(sandbox.currency, initial=value, **words)
                    )
        for name in figures.FIRMS:
            if (firms := getattr(assumed, name)) is not None:
                self.fields[name] = forms.MultipleChoiceField(
                    choices=by_name(names),
                    initial=sorted(firms),
                    widget=forms.CheckboxSelectMultiple,
                    **self._words(name),
                )

    @staticmethod
    def _words(name: str, suffix: str = "") -> dict[str, Any]:
        label, help = needs()[name]
        return {"label": label + suffix, "help_text": help, "required": False}

    def assumptions(self) -> Assumptions:
        """Return the assumptions that were entered. A figure left empty takes its usual value."""
        data = self.cleaned_data
        values: dict[str, Any] = {name: frozenset(data[name]) for name in figures.FIRMS if name in data}
        for name in ("margins", "thresholds", *figures.WEIGHTS):
            typed = {sale.id: data.get(f"{name}_{number}") for number, sale in enumerate(self.sales)}
            values[name] = {
                id: Fraction(x) if name in figures.WEIGHTS else x for id, x in typed.items() if x is not None
            }
        return Assumptions(second=data.get("second"), **values)
