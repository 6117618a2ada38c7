"""This process's pool of PostgreSQL connections."""

from typing import Any

import psycopg
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from psycopg_pool import ConnectionPool

from dmpsite.db.session import Session

WARM_CONNECTIONS = 6


class Pooled(Session):
    def execute(self, query: Any, *args: Any, **kwargs: Any) -> psycopg.Cursor[Any]:
        """Run a query and return its cursor. If the pool's empty test query fails, check all its connections at once.

        The rest are likely dead too, and the pool would find them one at a time, sleeping twice as long after each.
        """
        try:
            return super().execute(query, *args, **kwargs)
        except psycopg.Error:
            if query == "":
                connection.pool.check()  # type: ignore[attr-defined]
            raise


def options(size: int) -> dict[str, Any]:
    if size < 2:
        raise ImproperlyConfigured("DMP_DATABASE_POOL must be 2 or more: a running job renews its lease on a second.")
    return {
        "connection_class": Pooled,
        "min_size": 1,
        "max_size": size,
        "timeout": 10,
        # The pool doubles its pause between attempts to connect. Starting afresh keeps that to a second.
        "reconnect_timeout": 2,
        "reconnect_failed": ConnectionPool.check,
    }


def keep_warm() -> None:
    """Open connections before a rush needs them. This is for web processes: a worker uses one at a time."""
    if pool := getattr(connection, "pool", None):
        pool.open()
        pool.resize(min(WARM_CONNECTIONS, pool.max_size), pool.max_size)
