"""The one locking helper.

Locks are taken in this order, so that they cannot deadlock: service, round, invitation, audit chain.
SQLite has no row locks, and needs none: each of its transactions starts by taking the whole database.
"""

from typing import TypeVar

from django.db import connection, models

from dmpsite.db import prepared

Row = TypeVar("Row", bound=models.Model)


def lock(row: Row, *, shared: bool = False) -> Row:
    """Hold the row until the transaction ends, and reload it so that checks see what is true now."""
    if not connection.in_atomic_block:
        raise RuntimeError("A lock outside a transaction holds nothing.")
    take(row, shared)
    row.refresh_from_db()
    return row


def take(row: models.Model, shared: bool) -> None:
    if connection.vendor != "postgresql":
        return
    # Advisory locks queue fairly. With FOR SHARE, a stream of bids could keep the close waiting for ever.
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    prepared.fetch(f"SELECT {function}(hashtextextended(%s, 0))", [f"{row._meta.db_table}:{row.pk}"])
