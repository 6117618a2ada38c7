"""Statements that PostgreSQL plans once for each connection. Planning an access rule takes longer than running it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import count
from typing import Any

import psycopg
from django.db import connection


@lru_cache(maxsize=256)
def _numbered(sql: str) -> str:
    """Return the SQL with `$1` for `%s`. psycopg would redo this on every call for one as long as an access rule."""
    places = count(1)
    return re.sub("%[s%]", lambda found: "%" if found[0] == "%%" else f"${next(places)}", sql)


def fetch(sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # Django's own cursor writes the parameters into the text, so it can never prepare.
            cursor.cursor, sql = psycopg.RawCursor(connection.connection), _numbered(sql)
        cursor.execute(sql, parameters or None)
        rows: list[Any] = cursor.fetchall()
        return rows
