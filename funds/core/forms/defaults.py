"""The forms of a default. Each offers only what the rulebook has."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from django import forms

from dmpsite.accounts.models import User
from dmpsite.web.fields import AmountField, PositiveNumberField, RowsField
from funds.core import access
from funds.core.domain import event_types, scenarios
from funds.core.domain.scenarios import Document
from funds.core.forms.declared import form_field
from funds.core.models import Default, Membership, Service
from funds.core.services import declarations
from funds.engine import HOUSE, Rulebook, Scenario, ScenarioError, read_document
from funds.engine.fields import in_minor_units, written
from funds.engine.limits import MAX_BYTES

POOLED = "*"


def reason_field(help_text: str = "", *, required: bool = True) -> forms.CharField:
    widget = forms.Textarea(attrs={"rows": 2})
    return forms.CharField(max_length=500, required=required, help_text=help_text, widget=widget)


def seats_field(candidates: Iterable[User], **kwargs: Any) -> forms.TypedMultipleChoiceField:
    choices = [(user.pk, f"{user.name} ({user.firm or 'clearing house'})") for user in candidates]
    widget = forms.CheckboxSelectMultiple
    return forms.TypedMultipleChoiceField(
        label="Seats on the DMG", choices=choices, coerce=int, widget=widget, **kwargs
    )


def require_distinct(rows: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    if repeated := [value for value, count in Counter(row[key] for row in rows).items() if count > 1]:
        raise forms.ValidationError(f"“{repeated[0]}” is listed twice.")
    return rows


class DeclarationForm(forms.Form):
    def __init__(self, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        currency, active = service.currency, service.memberships.filter(status=Membership.Status.ACTIVE)
        self.fields["defaulter"] = forms.ModelChoiceField(active.select_related("firm").order_by("firm__name"))
        self.fields["house_margin"] = AmountField(currency, help_text="The collateral held for its own trades.")
        if service.rules.has_client_accounts:
            self.fields["clients"] = RowsField(
                {
                    "account": forms.CharField(label="Account", max_length=100),
                    "margin": AmountField(currency, label=f"Margin, {currency}"),
                },
                label="Client accounts",
                required=False,
                help_text="A client's margin never pays for another account.",
            )
        self.further = service.rules.further_defaulter_fields
        self.fields |= {name: form_field(each, currency) for name, each in self.further.items()}
        if candidates := declarations.seat_candidates(service):
            self.fields["seats"] = seats_field(
                candidates, required=False, initial=[u.pk for u in candidates if u.firm_id]
            )
        self.fields["reason"] = reason_field("Why the firm is in default.", required=False)

    def clean_clients(self) -> list[dict[str, Any]]:
        if any(row["account"] in (HOUSE, POOLED) for row in self.cleaned_data["clients"]):
            raise forms.ValidationError(f"A client account cannot be called “{HOUSE}” or “{POOLED}”.")
        return require_distinct(self.cleaned_data["clients"], "account")

    def margin(self) -> dict[str, int]:
        clients = {row["account"]: row["margin"] for row in self.cleaned_data.get("clients", ())}
        return {HOUSE: self.cleaned_data["house_margin"]} | clients


class SeatsForm(forms.Form):
    def __init__(self, candidates: Iterable[User], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["seats"] = seats_field(candidates)


class AccountForm(forms.Form):
    """A form that asks which of the defaulter's accounts is meant, if it has more than its house account."""

    def add_account_fields(self, scenario: Scenario, *, may_pool: bool = True) -> None:
        clients = sorted(name for name in scenario.defaulter.margin if name != HOUSE and name not in scenario.ported)
        if not clients:
            return
        named = [(name, event_types.account_in_words(name)) for name in clients]
        absorbed = {part for parts in scenario.management_accounts.values() for part in parts}
        topmost = sorted(scenario.management_accounts.keys() - absorbed) if may_pool else []
        merged = [(name, f"Management account {name}") for name in topmost]
        pool = [(POOLED, "Several clients, pooled")] if may_pool and len(clients) > 1 else []
        self.fields["account"] = forms.ChoiceField(choices=[(HOUSE, "House"), *named, *merged, *pool])
        if pool:
            self.fields["pool"] = RowsField(
                {
                    "account": forms.ChoiceField(label="Client", choices=[("", ""), *named]),
                    "weight": PositiveNumberField(label="Weight"),
                },
                label="Pooled clients",
                required=False,
                help_text="Only for a pool: the result is shared over these clients by weight.",
            )

    @staticmethod
    def account_initial(account: str | Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(account, str):
            return {"account": account}
        return {"account": POOLED, "pool": [{"account": name, "weight": weight} for name, weight in account.items()]}

    def clean_pool(self) -> list[dict[str, Any]]:
        rows, pooled = self.cleaned_data["pool"], self.cleaned_data.get("account") == POOLED
        if pooled != bool(rows):
            raise forms.ValidationError(
                "List the pooled clients." if pooled else "Choose “Several clients, pooled” to use these rows."
            )
        return require_distinct(rows, "account")

    def account(self) -> str | dict[str, str]:
        if (account := self.cleaned_data.get("account", HOUSE)) != POOLED:
            return str(account)
        return {row["account"]: f"{row['weight']:f}" for row in self.cleaned_data["pool"]}


class EventForm(AccountForm):
    """A form with the fields that the default's rulebook takes for one type of event."""

    def __init__(self, default: Default, type: str, correcting: Document | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.type, self.currency, takes = type, default.currency, default.rules.event_fields(type)
        scenario, currency = scenarios.current(default), default.currency
        self.fields["title"] = forms.CharField(
            max_length=200,
            initial=default.rules.words_for(type).title,
            help_text="Members read this, so name no firm in it.",
        )
        if account := takes.get("account"):
            self.add_account_fields(scenario, may_pool=account.type == "pool")
        names = access.member_names(default)
        survivors = [("", ""), *((each.id, names[each.id]) for each in scenario.survivors)]
        barred = {each.id for each in scenario.survivors if default.rules.bar_to_bidding(each, "")}
        members = {"member": survivors, "bidder": [choice for choice in survivors if choice[0] not in barred]}
        self.declared = {name: each for name, each in takes.items() if name != "account"}
        self.fields |= {name: form_field(each, currency, "event", members) for name, each in self.declared.items()}
        if correcting:
            figures = in_minor_units(self.declared, correcting, currency) | {"title": correcting.get("title")}
            self.initial = figures | self.account_initial(correcting.get("account", HOUSE))
            self.fields["reason"] = reason_field("Why the event needs correcting.")

    def body(self) -> Document:
        data = self.cleaned_data
        body = {"type": self.type, "title": data["title"]} | written(self.declared, data, self.currency)
        return body | ({"account": self.account()} if "account" in self.fields else {})


class OpeningCorrectionForm(forms.Form):
    def __init__(self, currency: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["amount"] = AmountField(currency, label="Corrected figure")
        self.fields["reason"] = reason_field()


class VersionCorrectionForm(forms.Form):
    def __init__(self, versions: Sequence[Rulebook], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["version"] = forms.TypedChoiceField(
            label="Move to",
            choices=[(each.version, f"Version {each.version}. {each.version_note}") for each in versions],
            coerce=int,
            initial=versions[0].version,
            widget=forms.RadioSelect,
        )
        self.fields["reason"] = reason_field()


class DeclineForm(forms.Form):
    reason = reason_field(required=False)


class ImportForm(forms.Form):
    file = forms.FileField(label="Scenario file")

    def __init__(self, colleagues: Iterable[User], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["colleague"] = forms.ModelChoiceField(
            User.objects.filter(pk__in=[user.pk for user in colleagues]),
            label="Second manager",
            required=False,
            help_text="They will see all of it, and can approve any change that you make.",
        )

    def clean_file(self) -> Document:
        try:
            return read_document(self.cleaned_data["file"].read(MAX_BYTES + 1))
        except ScenarioError as error:
            raise forms.ValidationError(f"{error}.") from None
