"""Serializer fields for the fields that rulebooks declare. The API has those of every registered rulebook."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from rest_framework import serializers

from dmpsite.api.fields import DecimalText, Input, minor_units
from funds.engine import RULEBOOKS
from funds.engine.fields import Field, merged


def serializer_field(field: Field, **options: Any) -> serializers.Field:
    if field.is_money or field.type == "number":
        return DecimalText(**options)
    if field.type == "flag":
        return serializers.BooleanField(**options)
    if field.type == "rows":
        return _row_serializer(field)(many=True, **options)
    return serializers.CharField(max_length=100 if field.type == "text" else None, **options)


@cache  # the OpenAPI schema needs one class for each name
def _row_serializer(field: Field) -> type[serializers.Serializer]:
    columns = {each.name: serializer_field(each, required=each.required) for each in field.columns}
    return type(field.name.removesuffix("s").title().replace("_", ""), (Input,), columns)


def _stored(fields: Iterable[Field], data: Mapping[str, Any], currency: str, within: str = "") -> dict[str, Any]:
    values = {}
    for field in fields:
        if (value := data.get(field.name)) is not None and field.type == "rows":
            values[field.name] = [_stored(field.columns, row, currency, field.name) for row in value]
        elif value is not None:
            amount = minor_units(value, currency, within or field.name) if field.is_money else value
            values[field.name] = field.written(amount)
    return values


class WithDeclaredFields(serializers.Serializer):
    declared: str  # the rulebook's attribute that holds the fields which it has besides its own

    @classmethod
    def of_every_rulebook(cls) -> Iterable[Field]:
        return merged(getattr(rules, cls.declared) for rules in RULEBOOKS.values()).values()

    @classmethod
    def declared_values(cls, data: Mapping[str, Any], currency: str) -> dict[str, Any]:
        """Return the declared fields that a valid body gives, as models keep them."""
        return _stored(cls.of_every_rulebook(), data, currency)

    def options_for(self, field: Field) -> dict[str, Any]:
        return {}

    def get_fields(self) -> dict[str, serializers.Field]:
        own = super().get_fields()
        further = (field for field in self.of_every_rulebook() if field.name not in own)
        return own | {each.name: serializer_field(each, required=False, **self.options_for(each)) for each in further}
