from collections.abc import Iterator, Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet

from auctions.core.models import Portfolio
from auctions.core.services import portfolios
from auctions.trades.domain import columns
from auctions.trades.domain.holdings import NOWHERE, Selection, has_buckets
from auctions.trades.models import Book, Trade
from auctions.trades.services.books import Group, Part
from dmpsite.web.fields import AmountField, PositiveNumberField
from funds.core.domain.event_types import account_in_words
from funds.core.forms.declared import column_title, form_field
from funds.core.models import Default
from funds.engine import HOUSE
from funds.engine.fields import written

MOST_TRADE_IDS = 10_000


def _day(label: str) -> forms.DateField:
    return forms.DateField(label=label, required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"))


def _values(trades: QuerySet[Trade], name: str) -> forms.ChoiceField:
    found = sorted(set(trades.values_list(name, flat=True).distinct()) - {""})
    return forms.ChoiceField(choices=[("", "Any"), *((value, value) for value in found)], required=False)


def _unsold(default: Default) -> QuerySet[Portfolio]:
    return default.portfolios.filter(state=Portfolio.State.UNSOLD)


class TradeIdsField(forms.CharField):
    def __init__(self) -> None:
        help_text = "One on each line. Leave it empty to take them all."
        super().__init__(
            label="Only these trade ids", required=False, widget=forms.Textarea({"rows": 3}), help_text=help_text
        )

    def clean(self, value: Any) -> tuple[str, ...]:
        ids = tuple(filter(None, map(str.strip, super().clean(value).splitlines())))
        if len(ids) > MOST_TRADE_IDS:
            raise forms.ValidationError(f"List at most {MOST_TRADE_IDS:,} at a time.")
        return ids


class FilterForm(forms.Form):
    """The form for a selection of trades, in a page's query string."""

    def __init__(self, default: Default, **kwargs: Any) -> None:
        super().__init__(auto_id="filter_%s", **kwargs)
        places = default.portfolios.exclude(state=Portfolio.State.RETIRED).values_list("pk", "name")
        choices = [("", "Any"), (NOWHERE, "None yet"), *places]
        self.fields["place"] = forms.ChoiceField(label="Portfolio", choices=choices, required=False)
        for name in ("account", "market", "product", *(["bucket"] if has_buckets(default) else [])):
            self.fields[name] = _values(default.trades.all(), name)
        self.fields["matures_from"], self.fields["matures_until"] = _day("Matures from"), _day("Matures until")
        self.fields["search"] = forms.CharField(label="Trade id holds", max_length=200, required=False)


class ChoiceOfTradesForm(forms.Form):
    """The base form for an action on the trades that the query string selects."""

    seen = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, default: Default, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.add_fields(default)
        self.fields["trade_ids"] = TradeIdsField()

    def add_fields(self, default: Default) -> None:
        raise NotImplementedError


class MoveForm(ChoiceOfTradesForm):
    def add_fields(self, default: Default) -> None:
        self.fields["to"] = forms.ModelChoiceField(
            _unsold(default), label="Move to", required=False, empty_label="No portfolio"
        )
        if has_buckets(default):
            ids = [bucket["id"] for portfolio in _unsold(default) for bucket in portfolio.terms["buckets"]]
            choices = [("", "Each keeps its own"), *((id, id) for id in ids)]
            self.fields["bucket"] = forms.ChoiceField(choices=choices, required=False)


class PoolForm(ChoiceOfTradesForm):
    def add_fields(self, default: Default) -> None:
        choices = [(product, product) for product in default.rules.portfolio_products]
        self.fields["product"] = forms.ChoiceField(choices=choices) if choices else forms.CharField(max_length=100)
        self.fields["market"] = forms.CharField(
            max_length=40, required=False, help_text="Empty keeps each trade's own."
        )


class RemoveForm(ChoiceOfTradesForm):
    def add_fields(self, default: Default) -> None:
        self.fields["reason"] = forms.CharField(
            max_length=200, help_text="Such as ported, matured or imported in error."
        )


class SplitForm(forms.Form):
    """The form that splits the book, with a row for each group. Groups left without a margin stay in no portfolio."""

    seen = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, default: Default, groups: Mapping[Group, int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.groups, self.currency, asked = groups, default.currency, portfolios.auction_event_fields(default)
        self.titles = {
            "name": "Bucket" if "buckets" in asked else "Portfolio",
            "margin": f"Initial margin, {default.currency}",
            "estimated_loss": f"Estimated loss, {default.currency}",
        }
        self.terms = default.rules.simple_portfolio_fields
        self.titles |= {name: column_title(each, default.currency, "split") for name, each in self.terms.items()}
        self.needed = {"name", "margin", *(name for name, each in self.terms.items() if each.required)}
        taken = set(default.portfolios.exclude(state=Portfolio.State.RETIRED).values_list("name", flat=True))
        for index, group in enumerate(groups):
            for key, title in self.titles.items():
                field: forms.Field = AmountField(default.currency, required=False)
                if key == "name":
                    field = forms.CharField(max_length=100, required=False, initial=_free_name(group, taken))
                elif key in self.terms:
                    field = form_field(self.terms[key], default.currency, required=False, help_text="")
                field.widget.attrs["aria-label"] = f"{title}: {account_in_words(group.account)}, {group}"
                self.fields[f"{key}_{index}"] = field

    def rows(self) -> Iterator[dict[str, Any]]:
        for index, (group, count) in enumerate(self.groups.items()):
            inputs = [self[f"{key}_{index}"] for key in self.titles]
            yield {"account": account_in_words(group.account), "group": str(group), "count": count, "inputs": inputs}

    def _typed(self) -> Iterator[tuple[int, Group, dict[str, Any]]]:
        for index, group in enumerate(self.groups):
            row = {key: self.cleaned_data.get(f"{key}_{index}") for key in self.titles}
            if any(row[key] is not None for key in self.needed - {"name"} | {"estimated_loss"}):
                yield index, group, row

    def clean(self) -> None:
        for index, _, row in list(self._typed()):
            for key, value in row.items():
                if value in (None, "") and key in self.needed and f"{key}_{index}" not in self.errors:
                    self.add_error(f"{key}_{index}", "This is needed too.")

    def parts(self) -> list[Part]:
        return [
            Part(
                group=group,
                name=row["name"],
                margin=row["margin"],
                currency=self.currency,
                estimated_loss=row["estimated_loss"] or 0,
                terms=written(self.terms, row),
            )
            for _, group, row in self._typed()
        ]


def _free_name(group: Group, taken: set[str]) -> str:
    """Return an unused name for the group, and add it to `taken`. Bidders read it, so it names no client."""
    name = base = str(group)[:85] + ("" if group.account == HOUSE else " client")
    copy = 1
    while name in taken and not group.bucket:
        copy += 1
        name = f"{base} {copy}"
    taken.add(name)
    return name


class CombineForm(forms.Form):
    def __init__(self, portfolio: Portfolio, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        others = _unsold(portfolio.default).exclude(pk=portfolio.pk)
        self.fields["others"] = forms.ModelMultipleChoiceField(
            others, label="With", widget=forms.CheckboxSelectMultiple
        )
        self.fields["name"] = forms.CharField(label="Name of the new portfolio", max_length=120)
        self.fields["margin"] = AmountField(
            portfolio.currency, label="Its initial margin", required=False, help_text="Empty adds theirs up."
        )


class DivideForm(forms.Form):
    name = forms.CharField(label="Name of the new portfolio", max_length=120)
    percent = PositiveNumberField(
        label="Its percentage of the risk", help_text="The margin, the estimated loss and any weights are cut by it."
    )

    def __init__(self, portfolio: Portfolio, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if (trades := portfolio.trades.all()).exists():
            self.fields |= {name: _values(trades, name) for name in ("market", "product")}
            self.fields["matures_from"], self.fields["matures_until"] = _day("Matures from"), _day("Matures until")
            self.fields["trade_ids"] = TradeIdsField()

    def selection(self) -> Selection:
        return Selection(**{key: value for key, value in self.cleaned_data.items() if key not in ("name", "percent")})


class PackSetUpForm(forms.Form):
    def __init__(self, book: Book, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.titles = [title for title, _ in book.columns]
        for index, (title, role) in enumerate(book.columns):
            self.fields[f"column_{index}"] = forms.ChoiceField(
                label=f"The column “{title}”", choices=columns.ROLES.items(), initial=role
            )
        self.fields["confidentiality"] = forms.CharField(
            label="Confidentiality terms",
            max_length=20_000,
            initial=book.confidentiality,
            widget=forms.Textarea({"rows": 6}),
            help_text="If you change them, every bidder must accept them again.",
        )

    def clean_confidentiality(self) -> str:
        return str(self.cleaned_data["confidentiality"]).replace("\r\n", "\n")

    def roles(self) -> dict[str, str]:
        return {title: self.cleaned_data[f"column_{index}"] for index, title in enumerate(self.titles)}


class AttachForm(forms.Form):
    file = forms.FileField(max_length=200)
