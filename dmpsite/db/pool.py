"""This process's pool of PostgreSQL connections."""

from django.db import connection

WARM_CONNECTIONS = 6


def keep_warm() -> None:
    """Have connections open before a rush needs them. For web processes: a worker uses one at a time."""
    if pool := getattr(connection, "pool", None):
        pool.open()
        pool.resize(min(WARM_CONNECTIONS, pool.max_size), pool.max_size)
