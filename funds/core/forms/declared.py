"""Form fields and upload columns for the fields that a rulebook declares."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from dmpsite.tables import kinds
from dmpsite.web.fields import AmountField, DirectedAmountField, NumberField, PositiveNumberField, RowsField
from funds.engine.fields import RESULT, Field

Members = Mapping[str, Sequence[tuple[str, str]]]  # the choices for a field of type `member`, and of type `bidder`


class LossField(AmountField):
    """A form field for an amount that is never above zero, and so is typed as a size."""

    def prepare_value(self, value: Any) -> Any:
        return super().prepare_value(-value if isinstance(value, int) else value)

    def to_python(self, value: Any) -> int | None:
        return (size := super().to_python(value)) and -size


def form_field(
    field: Field, currency: str, place: str = "", members: Members | None = None, **given: Any
) -> forms.Field:
    """Return the form field for a simple declared field. `given` overrides what the declaration says."""
    usual = {"label": field.label_on(place), "help_text": field.help, "required": field.required}
    options: dict[str, Any] = usual | {"initial": field.default or None} | given
    if field == RESULT:
        return DirectedAmountField(currency, minus="Loss", plus="Gain", **options)
    if field.is_money:
        entered_as = LossField if field.sign == "not positive" else AmountField
        return entered_as(currency, signed=field.sign == "any", **options)
    if field.type == "number":
        return (PositiveNumberField if field.sign == "positive" else NumberField)(**options)
    if field.type == "flag":
        return forms.BooleanField(**options)
    if field.type == "text":
        return forms.CharField(max_length=100, **options)
    if field.type == "rows":
        columns = {
            each.name: form_field(each, currency, place, members, label=column_title(each, currency, place))
            for each in field.columns
        }
        return RowsField(columns, **options)
    return forms.ChoiceField(choices=members[field.type] if members else (), **options)


def upload_column(field: Field, lead: str = "") -> kinds.Field:
    types: dict[str, kinds.FieldType] = {"flag": "boolean", "number": "number"}
    type = "amount" if field.is_money else types.get(field.type, "text")
    return kinds.Field(field.name, type, False, lead + (field.help or field.label), signed=field.sign == "any")


def column_title(field: Field, currency: str, place: str) -> str:
    return f"{field.label_on(place)}, {currency}" if field.is_money else field.label_on(place)
