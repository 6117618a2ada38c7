from typing import Any

from django import forms

from dmpsite.web.fields import NumberField, RowsField
from funds.console import access
from funds.console.forms.balances import PAYMENT_FIELDS, payment_fields
from funds.console.forms.base import ConsoleForm, choice
from funds.console.services import member_figures
from funds.console.services.member_figures import Entry
from funds.core.forms.declared import form_field
from funds.core.models import Membership, Service
from funds.engine.fields import Field
from funds.sizing.domain import terms as sizing_terms

_MARKETS = {"currency": "Currency", "pair": "Currency pair"}


def _position_fields(service: Service) -> dict[str, forms.Field]:
    rules = service.rules
    return {
        "market": forms.CharField(label=_MARKETS.get(rules.market_kind, "Market"), required=False, max_length=200),
        "product": choice("Product", rules.products, blank="") if rules.products else forms.CharField(label="Product"),
        "risk": NumberField(label="Risk"),
    }


def _profile_field(service: Service, field: Field) -> forms.Field:
    if field.type != "member":
        return form_field(field, service.currency, required=False)
    sponsors = [(member.code, str(member)) for member in service.memberships.select_related("firm")]
    return choice(field.label, sponsors, blank="None", required=False, help_text=field.help)


class MemberForm(ConsoleForm):
    def __init__(self, *, service: Service, member: Membership | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.member, rules = member, service.rules
        own: dict[str, forms.Field] = {}
        if member is None:
            free = access.firms().exclude(memberships__service=service)
            own = {
                "code": forms.CharField(
                    label="Member id", max_length=200, help_text="Its name in files and the ledger. It never changes."
                ),
                "firm": forms.ModelChoiceField(free, required=False, empty_label="A new firm"),
                "name": forms.CharField(label="Name of the new firm", max_length=200, required=False),
                "lei": forms.CharField(label="LEI of the new firm", max_length=20, required=False),
            }
        for name, each in rules.member_facts.items():
            own[name] = choice(each.label, rules.member_kinds) if name == "kind" else form_field(each, service.currency)
        self.section("Member", own)
        as_contribution = "Leave empty for the same as the contribution."
        money = {
            name: form_field(each, service.currency, help_text=as_contribution if each.follows else each.help)
            for name, each in rules.member_fields.items()
            if name in (*rules.funded_resources, *rules.unfunded_resources)
        }
        if member:
            lead = "A new figure moves no cash. The member then owes the difference from its balance, or is owed it."
            self.section("Contribution", money | payment_fields(), lead)
        else:
            self.section("Contribution", money, "An opening contribution is taken to be held already.")
        if "positions" in rules.member_fields:
            rows = RowsField(
                _position_fields(service), label="Risk held", required=False, help_text="Empty a row to remove it."
            )
            self.section("Positions", {"positions": rows}, "They decide the member's part in each auction's loss.")
        profile = {f"sizing_{f.name}": _profile_field(service, f) for f in sizing_terms.profile_fields(service)}
        self.section("Fund sizing", profile)
        self.approval(
            "Nothing changes until a second administrator approves. A default already declared keeps its own."
        )
        if member:
            now = member_figures.current_member_figures(service)[member.code]
        else:
            now = member_figures.blank_member_figures(service)
        held = [dict(zip(("market", "product", "risk"), row, strict=True)) for row in now.get("positions", ())]
        self.starts_from(now | {"positions": held})

    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.get("firm") and (self.cleaned_data.get("name") or self.cleaned_data.get("lei")):
            self.add_error("firm", "Choose a firm or name a new one, not both.")

    def entry(self) -> Entry:
        data, figures = self.cleaned_data, self.typed("code", "firm", "name", "lei", *PAYMENT_FIELDS)
        if "positions" in figures:
            figures["positions"] = [(row["market"], row["product"], row["risk"]) for row in figures["positions"]]
        if self.member:
            return Entry(self.member.code, figures)
        return Entry(data["code"], figures, data["firm"] and data["firm"].pk, data["name"], data["lei"], is_new=True)


class PositionForm(ConsoleForm):
    def __init__(self, *, service: Service, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        active = access.memberships().filter(service=service, status=Membership.Status.ACTIVE)
        lead = "It adds to any risk that the member already holds in this market and product."
        self.section("Position", {"member": forms.ModelChoiceField(active), **_position_fields(service)}, lead)
        self.approval()

    def entry(self) -> Entry:
        data, member = self.cleaned_data, self.cleaned_data["member"]
        held = member.positions.values_list("market", "product", "risk")
        return Entry(member.code, {"positions": [*held, (data["market"], data["product"], data["risk"])]})
