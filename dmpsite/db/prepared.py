"""Statements that PostgreSQL plans once for each connection. Planning an access rule takes longer than running it."""

from collections.abc import Sequence
from typing import Any

import psycopg
from django.db import connection


def fetch(sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # Django's own cursor writes the parameters into the text, so it can never prepare.
            cursor.cursor = psycopg.Cursor(connection.connection)
        cursor.execute(sql, parameters or None)
        rows: list[Any] = cursor.fetchall()
        return rows
