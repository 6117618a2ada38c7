"""Form fields for exact amounts, in any of the spellings that files may use."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import zip_longest
from typing import Any

from django import forms

from dmpsite.errors import Invalid
from dmpsite.money import Money
from dmpsite.tables.numbers import parse_amount, parse_number

# The database keeps amounts and their sums in 64 bits.
LARGEST_AMOUNT = 10**17 - 1


def _amount_input(placeholder: str = "") -> forms.TextInput:
    return forms.TextInput(attrs={"class": "amount", "autocomplete": "off", "placeholder": placeholder})


class NumberField(forms.Field):
    """A form field for a number as people type it. It cleans to an exact Decimal, or to what a subclass will `read`."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(widget=_amount_input(), **kwargs)

    def to_python(self, value: Any) -> Any:
        try:
            return self.read(text) if (text := str(value or "").strip()) else None
        except (ValueError, Invalid) as error:
            raise forms.ValidationError(str(error)) from None

    def read(self, text: str) -> Any:
        return parse_number(text, decimal="point")


class AmountField(NumberField):
    """A form field that cleans to minor units. An `initial` in minor units is shown as an amount."""

    def __init__(self, currency: str, *, signed: bool = False, **kwargs: Any) -> None:
        self.currency, self.signed = currency, signed
        super().__init__(**kwargs)

    def prepare_value(self, value: Any) -> Any:
        return Money(value, self.currency).figure if isinstance(value, int) else value

    def read(self, text: str) -> int:
        amount = parse_amount(text, self.currency, decimal="point")
        if amount < 0 and not self.signed:
            raise forms.ValidationError("Enter a size without a minus sign.")
        if abs(amount) > LARGEST_AMOUNT:
            raise forms.ValidationError(f"The largest amount is {Money(LARGEST_AMOUNT, self.currency)}.")
        return amount


class PositiveNumberField(NumberField):
    """A form field for a rate, weight or share. It cleans to an exact Decimal above zero."""

    def read(self, text: str) -> Decimal:
        if (number := super().read(text)) <= 0:
            raise forms.ValidationError("Enter a number above zero.")
        return number


class DirectedAmountWidget(forms.MultiWidget):
    template_name = "forms/directed_amount.html"
    use_fieldset = True

    def __init__(self, currency: str, choices: list[tuple[str, str]]) -> None:
        self.currency = currency
        size = _amount_input("e.g. 12.5m")
        size.attrs["aria-label"] = f"Size in {currency}"
        super().__init__({"sign": forms.RadioSelect(choices=choices), "size": size})

    def decompress(self, value: int | None) -> list[str | None]:
        if value is None:
            return [None, None]
        return ["minus" if value < 0 else "plus", abs(Money(value, self.currency)).figure]


class DirectedAmountField(forms.MultiValueField):
    """A form field of a direction in words and a size, so that nobody has to remember what a minus sign means."""

    def __init__(self, currency: str, *, minus: str, plus: str, **kwargs: Any) -> None:
        self.currency, self.words = currency, (minus, plus)
        choices = [("minus", minus), ("plus", plus)]
        parts = (forms.ChoiceField(choices=choices, required=False), AmountField(currency, required=False))
        widget = DirectedAmountWidget(currency, choices)
        super().__init__(parts, widget=widget, require_all_fields=False, **kwargs)

    def compress(self, data_list: list[Any]) -> int | None:
        sign, size = data_list or (None, None)
        if size is None:
            if self.required:
                raise forms.ValidationError("Enter a size.")
            return None
        if size and not sign:
            raise forms.ValidationError(f"Choose “{self.words[0]}” or “{self.words[1]}”.")
        return int(-size if sign == "minus" else size)


class MomentField(forms.DateTimeField):
    """A form field for a date and time in the zone that the page is shown in."""

    def __init__(self, **kwargs: Any) -> None:
        widget = forms.DateTimeInput(attrs={"type": "datetime-local", "step": 1}, format="%Y-%m-%dT%H:%M:%S")
        super().__init__(widget=widget, **kwargs)


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=500, widget=forms.Textarea(attrs={"rows": 3}))


class RowsWidget(forms.Widget):
    template_name = "forms/rows.html"
    use_fieldset = True

    def __init__(self, columns: Mapping[str, forms.Field]) -> None:
        super().__init__()
        self.columns = columns

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[dict[str, str]]:
        typed = zip_longest(*(data.getlist(f"{name}_{key}") for key in self.columns), fillvalue="")
        return [dict(zip(self.columns, row, strict=True)) for row in typed]

    def id_for_label(self, id_: str) -> str:
        return ""

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        def inputs(row: dict[str, Any]) -> list[str]:
            return [
                field.widget.render(f"{name}_{key}", field.prepare_value(row.get(key)), {"aria-label": field.label})
                for key, field in self.columns.items()
            ]

        return {"labels": [field.label for field in self.columns.values()], "rows": [inputs(r) for r in value or [{}]]}


class RowsField(forms.Field):
    """A form field that is a short table to add rows to. It cleans to a list of dicts, without the empty rows."""

    def __init__(self, columns: Mapping[str, forms.Field], **kwargs: Any) -> None:
        self.columns = columns
        super().__init__(widget=RowsWidget(columns), **kwargs)

    def to_python(self, value: Any) -> list[dict[str, Any]]:
        rows, errors = [], []
        for number, typed in enumerate(value or [], 1):
            if not any(text.strip() for text in typed.values()):
                continue
            row = {}
            for key, field in self.columns.items():
                try:
                    row[key] = field.clean(typed[key])
                except forms.ValidationError as error:
                    errors.append(f"Row {number}, {field.label}: {' '.join(error.messages)}")
            rows.append(row)
        if errors:
            raise forms.ValidationError(errors)
        return rows
