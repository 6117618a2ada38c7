"""Database triggers that keep append-only tables append-only."""

from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db import connections

from dmpsite.db.models import AppendOnly

_REFUSE_FUNCTION = """
CREATE OR REPLACE FUNCTION backstop_refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'integrity_constraint_violation'; END $$
"""


def _guards(using: str) -> Iterator[tuple[str, str, str]]:
    connection = connections[using]
    present = set(connection.introspection.table_names())
    verbs = ["UPDATE", "DELETE"] + (["TRUNCATE"] if connection.vendor == "postgresql" else [])
    for model in apps.get_models():
        if issubclass(model, AppendOnly) and model._meta.db_table in present:
            for verb in verbs:
                yield f"{model._meta.db_table}_no_{verb.lower()}", model._meta.db_table, verb


def install(using: str = "default", **_: Any) -> None:
    connection = connections[using]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_REFUSE_FUNCTION)
        for name, table, verb in _guards(using):
            if connection.vendor == "postgresql":
                cursor.execute(
                    f"CREATE OR REPLACE TRIGGER {name} BEFORE {verb} ON {table} "
                    "FOR EACH STATEMENT EXECUTE FUNCTION backstop_refuse_change()"
                )
            else:
                cursor.execute(
                    f"CREATE TRIGGER IF NOT EXISTS {name} BEFORE {verb} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )


def remove(using: str = "default", **_: Any) -> None:
    connection = connections[using]
    with connection.cursor() as cursor:
        for name, table, _verb in _guards(using):
            on_table = f" ON {table}" if connection.vendor == "postgresql" else ""
            cursor.execute(f"DROP TRIGGER IF EXISTS {name}{on_table}")
