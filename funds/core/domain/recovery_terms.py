"""A service's own figures for its rulebook's recovery tools, kept in `Service.terms["recovery"]`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from django import forms

from funds.core.models import Default, Service
from funds.engine import RULEBOOKS
from funds.engine.recovery.terms import Toolkit

KEY = "recovery"
Stored = Mapping[str, str]  # decimal text by the name of a figure


@dataclass(frozen=True)
class Figure:
    tool: str
    field: str
    label: str
    type: Literal["days", "percent", "units"]
    most: int
    fallback: int | None = None  # where the rulebook leaves the figure to the clearing house

    @property
    def name(self) -> str:
        return f"{self.tool}_{self.field}"

    def standard(self, kit: Toolkit) -> int | Fraction | None:
        """Return the figure with no override, or None if the rulebook has no use for it."""
        if (terms := kit.tools.get(self.tool)) is None:
            return None
        value: int | Fraction | None = getattr(terms, self.field)
        return self.fallback if value is None else value

    def read(self, text: str) -> int | Fraction:
        return Fraction(text) / 100 if self.type == "percent" else int(text)


FIGURES = (
    Figure("cash_call", "due_days", "Business days in which to pay a cash call", "days", 60, fallback=1),
    Figure("cash_call", "trigger", "Fall in the fund that allows a cash call (%)", "percent", 100),
    Figure("haircut", "max_days", "Business days after which haircutting stops", "days", 250),
    Figure("haircut", "trigger_multiple", "Haircut trigger (% of a member's contribution)", "percent", 10_000),
    Figure("haircut", "trigger_floor", "Least haircut trigger", "units", 10**14),
    Figure("voluntary", "offer_days", "Business days in which to offer a voluntary payment", "days", 60),
    Figure("replenishment", "due_days", "Business days in which to replenish", "days", 60),
    Figure("period", "days", "Length of the period", "days", 365, fallback=20),
)


def _figures(kit: Toolkit) -> list[Figure]:
    has_trigger = kit.haircut is not None and kit.haircut.trigger_multiple is not None
    return [f for f in FIGURES if f.standard(kit) is not None and (has_trigger or f.field != "trigger_floor")]


def _field(figure: Figure, kit: Toolkit, currency: str, stored: Stored) -> forms.Field:
    standard, label = figure.standard(kit) or 0, figure.label
    if figure.tool == "period":
        days = "business days" if kit.period.counted_in == "business_days" else "days"
        label = f"Length of the {kit.period.label.lower()} ({days})"
    elif figure.type == "units":
        label = f"{label} (whole {currency})"
    shown = int(standard * 100 if figure.type == "percent" else standard)
    options: dict[str, Any] = {
        "label": label,
        "required": False,
        "initial": stored.get(figure.name),
        "help_text": f"Leave empty for {shown:,}.",
        "min_value": 0 if figure.type == "units" else 1,
        "max_value": figure.most,
    }
    if figure.type == "percent":
        return forms.DecimalField(decimal_places=4, **options)
    return forms.IntegerField(**options)


def form_fields(rulebook: str, currency: str, stored: Stored | None) -> dict[str, forms.Field]:
    """Return one optional form field for each figure that this rulebook's tools use."""
    kit = RULEBOOKS[rulebook].recovery
    return {figure.name: _field(figure, kit, currency, stored or {}) for figure in _figures(kit)}


def stored_from(rulebook: str, cleaned_data: Mapping[str, Any]) -> dict[str, str]:
    """Return the figures that were filled in on a form with `form_fields`, as they are stored."""
    typed = {figure.name: cleaned_data.get(figure.name) for figure in _figures(RULEBOOKS[rulebook].recovery)}
    return {name: f"{Decimal(value):f}" for name, value in typed.items() if value is not None}


def toolkit_with(rulebook: str, stored: Stored | None) -> Toolkit:
    kit, stored = RULEBOOKS[rulebook].recovery, stored or {}
    for figure in _figures(kit):
        value = figure.read(stored[figure.name]) if figure.name in stored else figure.standard(kit)
        change: dict[str, Any] = {figure.field: value}
        tool: dict[str, Any] = {figure.tool: replace(kit.tools[figure.tool], **change)}
        kit = replace(kit, **tool)
    return kit


def toolkit(owner: Service | Default) -> Toolkit:
    """Return the tools on a service's terms, or on those that a default copied. No figure of days is left as None."""
    return toolkit_with(owner.rulebook, owner.settings["terms"].get(KEY))
