"""SQL for a thousand rows at once. Django prepares each value by itself, which in a rush takes the bids' time."""

import json
from collections.abc import Iterable
from typing import Any

from django.db import connection
from django.db.models import BigIntegerField, CharField, Func, Model, QuerySet, UUIDField, Value
from django.db.models.expressions import Combinable


class Texts(Func):
    """An expression for `field__in=` that sends its texts as one parameter, so one prepared statement serves all."""

    template = "(SELECT value FROM json_each(%(expressions)s))"
    on_postgresql = "(SELECT json_array_elements_text(%(expressions)s::json))"
    output_field: Any = CharField()

    def __init__(self, values: Iterable[int] | Iterable[str]) -> None:
        super().__init__(Value(json.dumps(list(values))))

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, template=self.on_postgresql)


class Ids(Texts):
    on_postgresql = "(SELECT json_array_elements_text(%(expressions)s::json)::bigint)"
    output_field = BigIntegerField()


class NewUuid(Func):
    template = "lower(hex(randomblob(16)))"
    output_field = UUIDField()

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, template="gen_random_uuid()")


def insert_for_each(model: type[Model], rows: QuerySet[Any], **given: object) -> list[int]:
    """Insert a `model` for each row, and return the new ids. A field is an expression, a value or else its default."""
    columns = {}
    for field in model._meta.concrete_fields:
        value = given.get(field.name, field.get_default())
        if not field.primary_key and value is not None:
            columns[str(field.column)] = value if isinstance(value, Combinable) else Value(value, field)
    select, parameters = rows.order_by("pk").values_list(*columns.values()).query.sql_with_params()
    quote = connection.ops.quote_name
    into = f"{quote(model._meta.db_table)} ({', '.join(map(quote, columns))})"
    with connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO {into} {select} RETURNING id", parameters)
        return [pk for (pk,) in cursor.fetchall()]
