from typing import Any

from django import forms

from dmpsite.web.fields import AmountField, RowsField
from funds.clients.domain.book import Book
from funds.core.forms.defaults import reason_field, require_distinct
from funds.core.models import Membership


class BookForm(forms.Form):
    def __init__(self, book: Book, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.book, self.currency = book, book.default.currency
        self.fields.update(self.own_fields())

    def own_fields(self) -> dict[str, forms.Field]:
        raise NotImplementedError

    def free_clients(self) -> forms.Field:
        choices = [(c.account, f"{c.account} ({c.name})" if c.name else c.account) for c in self.book.free_clients]
        return forms.MultipleChoiceField(choices=choices, widget=forms.CheckboxSelectMultiple, label="Client accounts")


class AccountsForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        columns = {
            "account": forms.CharField(label="Account", max_length=200),
            "name": forms.CharField(label="Name", max_length=200, required=False),
            "margin": AmountField(self.currency, label=f"Margin, {self.currency}"),
            "requirement": AmountField(self.currency, label=f"Requirement, {self.currency}", required=False),
        }
        return {"accounts": RowsField(columns, label="Client accounts"), "reason": reason_field(required=False)}


class PortingForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        survivors = self.book.default.survivors.filter(status=Membership.Status.ACTIVE).order_by("firm__name")
        choices = [("", ""), *survivors.values_list("code", "firm__name")]
        return {"accounts": self.free_clients(), "member": forms.ChoiceField(choices=choices, label="Ported to")}


class PoolForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        return {"name": forms.CharField(max_length=200), "accounts": self.free_clients()}


class MergerForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        names = [pool.name for pool in self.book.pools if not pool.merged_into and not pool.auctioned]
        columns = {
            "account": forms.ChoiceField(label="Management account", choices=[(x, x) for x in ("", *names)]),
            "requirement": AmountField(self.currency, label=f"Margin requirement, {self.currency}"),
        }
        return {"name": forms.CharField(max_length=200), "parts": RowsField(columns, initial=[{}, {}])}

    def clean_parts(self) -> dict[str, int]:
        return {row["account"]: row["requirement"] for row in require_distinct(self.cleaned_data["parts"], "account")}


class UndoingForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        choices = [(name, f"The porting of {name}") for name in sorted(self.book.ported) if self.book.default.is_open]
        choices += [(pool.name, f"The forming of {pool.name}") for pool in self.book.pools if not pool.merged_into]
        return {"account": forms.ChoiceField(choices=choices, label="What to undo"), "reason": reason_field()}


class NetSumsForm(BookForm):
    def own_fields(self) -> dict[str, forms.Field]:
        label = "Set a house credit against clients' deficits"
        return {"set_off": forms.BooleanField(label=label, required=False, initial=True)}
