"""A sizing method's settings as data, so that one form and one command can drive every method."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, Literal

from dmpsite.money import MoneyError, decimals, exact, plain, to_minor

Value = int | Fraction | bool
Values = Mapping[str, Any]  # by name, checked against each setting's type
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}
MAX_COUNT = 1200


class SizingError(ValueError):
    """The error for figures from which no fund can be sized. The message names the cause."""


@dataclass(frozen=True)
class Setting:
    """A sizing setting. An amount is minor units, a percent a Fraction (10% is 1/10), a count an int, a flag a bool."""

    name: str
    label: str
    type: Literal["amount", "percent", "count", "flag"]
    default: str | None  # as `parse` reads it, so that it holds in any currency; None: there is no default
    help: str
    optional: bool = False  # may be left without a value

    @property
    def required(self) -> bool:
        return self.default is None and not self.optional

    def parse(self, text: str, currency: str) -> Value:
        """Return the value of a setting's stored form: `70000000.00`, `12.5` (percent), `30`, `yes`."""
        text = text.strip()
        if self.type == "flag":
            if text.lower() not in _FLAGS:
                raise SizingError(f"the setting {self.name} must be yes or no, not {text!r}")
            return _FLAGS[text.lower()]
        try:
            number = Decimal(text.removesuffix("%") if self.type == "percent" else text)
            value = to_minor(number, currency) if self.type == "amount" else exact(number)
        except InvalidOperation:
            raise SizingError(f"the setting {self.name} must be a number, not {text!r}") from None
        except MoneyError as error:
            raise SizingError(f"the setting {self.name}: {error}") from None
        if self.type == "percent":
            return self.check(Fraction(value, 100))
        return self.check(value.numerator if value.denominator == 1 else value)

    def text(self, value: Value, currency: str) -> str:
        """Return a value's stored form, which `parse` reads back."""
        if self.type == "flag":
            return "yes" if value else "no"
        if self.type == "percent":
            return f"{Decimal(value.numerator * 100) / value.denominator:f}"
        return plain(int(value), currency) if self.type == "amount" else str(value)

    def check(self, value: Value) -> Value:
        allowed, wanted = {
            "amount": ((int,), "a whole number of minor units"),
            "percent": ((int, Fraction), "an exact ratio"),
            "count": ((int,), "a whole number"),
            "flag": ((bool,), "yes or no"),
        }[self.type]
        if type(value) not in allowed:
            raise SizingError(f"the setting {self.name} must be {wanted}")
        if value < 0:
            raise SizingError(f"the setting {self.name} cannot be below zero")
        if self.type == "count" and not 1 <= value <= MAX_COUNT:
            raise SizingError(f"the setting {self.name} must be from 1 to {MAX_COUNT}")
        return value


@dataclass(frozen=True)
class Preset:
    """One service's own currency and default settings."""

    name: str
    label: str
    currency: str
    defaults: Mapping[str, str]


def resolve(settings: tuple[Setting, ...], given: Values, preset: Preset | None, currency: str) -> dict[str, Any]:
    """Return every setting's value: as given, or else the preset's, or else its own default."""
    decimals(currency)
    names = [setting.name for setting in settings]
    if unknown := sorted(set(given) - set(names)):
        raise SizingError(f"{unknown[0]} is not a setting of this rulebook, which has: {', '.join(names)}")
    values: dict[str, Any] = {}
    for setting in settings:
        default = (preset.defaults if preset else {}).get(setting.name, setting.default)
        value = given.get(setting.name, None)
        value = default if value is None else value
        if value is None and setting.required:
            raise SizingError(f"the setting {setting.name} is required. {setting.help}")
        if value is not None:
            value = setting.parse(value, currency) if isinstance(value, str) else setting.check(value)
        values[setting.name] = value
    return values
