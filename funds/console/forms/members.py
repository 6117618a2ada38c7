from decimal import Decimal
from typing import Any

from django import forms

from dmpsite.tables.numbers import parse_number
from dmpsite.web.fields import AmountField, RowsField
from funds.console import access
from funds.console.forms.base import ConsoleForm, choice
from funds.console.services import member_figures
from funds.console.services.member_figures import BALANCES, COMMITMENTS, LABELS, Entry
from funds.core.models import Membership, Service
from funds.engine.sizing.inputs import MemberField
from funds.sizing import terms as sizing_terms

_MARKETS = {"currency": "Currency", "pair": "Currency pair"}


class RiskField(forms.Field):
    def __init__(self) -> None:
        super().__init__(label="Risk", widget=forms.TextInput(attrs={"class": "amount", "autocomplete": "off"}))

    def to_python(self, value: Any) -> Decimal | None:
        try:
            return parse_number(text, decimal="point") if (text := str(value or "").strip()) else None
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


def _position_fields(service: Service) -> dict[str, forms.Field]:
    rules = service.rules
    return {
        "market": forms.CharField(label=_MARKETS.get(rules.market_kind, "Market"), required=False, max_length=200),
        "product": choice("Product", rules.products, blank="") if rules.products else forms.CharField(label="Product"),
        "risk": RiskField(),
    }


def _profile_field(service: Service, field: MemberField) -> forms.Field:
    options: dict[str, Any] = {"required": False, "help_text": field.help}
    if field.type == "amount":
        return AmountField(service.currency, label=field.label, **options)
    if field.type == "flag":
        return forms.BooleanField(label=field.label, **options)
    sponsors = [(member.code, str(member)) for member in service.memberships.select_related("firm")]
    return choice(field.label, sponsors, blank="None", **options)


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
        if "kind" in rules.member_fields:
            own["kind"] = choice(LABELS["kind"], rules.member_kinds)
        if "close_out_provider" in rules.member_fields:
            own["close_out_provider"] = forms.BooleanField(label=LABELS["close_out_provider"], required=False)
        self.section("Member", own)
        money = {
            name: AmountField(
                service.currency,
                label=LABELS[name],
                required=False,
                help_text="Leave empty for the same as the contribution." if name in COMMITMENTS else "",
            )
            for name in rules.member_fields
            if name in (*BALANCES, *COMMITMENTS)
        }
        self.section("Contribution", money, "A new figure posts the difference to the ledger, as cash paid or repaid.")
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
        now = (
            member_figures.current_member_figures(service)[member.code]
            if member
            else member_figures.blank_member_figures(service)
        )
        held = [dict(zip(("market", "product", "risk"), row, strict=True)) for row in now.get("positions", ())]
        self.starts_from(now | {"positions": held})

    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.get("firm") and (self.cleaned_data.get("name") or self.cleaned_data.get("lei")):
            self.add_error("firm", "Choose a firm or name a new one, not both.")

    def entry(self) -> Entry:
        data, figures = self.cleaned_data, self.typed("code", "firm", "name", "lei")
        figures |= {name: figures[name] or 0 for name in BALANCES if name in figures}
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
