import re
from datetime import datetime
from decimal import Decimal
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from dmpsite.errors import Invalid
from dmpsite.money import Money, MoneyError, plain, to_minor
from dmpsite.web.fields import LARGEST_AMOUNT

_PLAIN = r"^-?[0-9]{1,20}(\.[0-9]{1,10})?$"


@extend_schema_field({"type": "string", "pattern": _PLAIN, "example": "-1250000.00"})
class DecimalText(serializers.Field):
    """An exact number as a decimal string. It reads to a Decimal, and writes a Money or a Decimal."""

    def to_internal_value(self, data: Any) -> Decimal:
        if isinstance(data, bool) or not re.fullmatch(_PLAIN, str(data)):
            raise serializers.ValidationError('Give a plain decimal string, such as "-1250000.00".')
        return Decimal(str(data))

    def to_representation(self, value: Money | Decimal | str) -> str:
        return value.plain if isinstance(value, Money) else f"{Decimal(value):f}"


class Amount(DecimalText):
    """A field that writes minor units as a decimal string, in the currency of the serializer's context."""

    def to_representation(self, value: Any) -> str:
        return plain(value, self.context["currency"])


class Moment(serializers.DateTimeField):
    """A time with its offset. Without one, a deadline meant for Hong Kong would fall eight hours late."""

    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is None:
            raise serializers.ValidationError('Give the time with its offset, such as "2027-03-26T17:00:00+08:00".')
        return super().enforce_timezone(value)


def minor_units(number: Decimal, currency: str, field: str) -> int:
    try:
        amount = to_minor(number, currency)
    except MoneyError as error:
        raise Invalid(f"{error}.", field=field) from None
    if abs(amount) > LARGEST_AMOUNT:
        raise Invalid(f"The largest amount is {Money(LARGEST_AMOUNT, currency)}.", field=field)
    return amount


class Input(serializers.Serializer):
    """A request body. An unknown field is an error, since a misspelt one must not pass for a default."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            raise serializers.ValidationError({name: ["There is no such field."] for name in sorted(unknown)})
        return super().to_internal_value(data)


class ReasonInput(Input):
    reason = serializers.CharField(max_length=500)
