"""The one locking helper.

Locks are taken in this order, so that they cannot deadlock: service, round, invitation, audit chain.
SQLite has no row locks, and needs none: each of its transactions starts by taking the whole database.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from django.db import OperationalError, connection, models
from psycopg.errors import LockNotAvailable

Row = TypeVar("Row", bound=models.Model)


class Busy(Exception):
    """The error raised when work that was run `impatiently` meets a lock that is not freed in time."""


class _Patience:
    """The time that this process waits for a lock. However many jobs meet a stuck one, they cost it little time."""

    LONG, SHORT, SHORT_FOR = 1.0, 0.05, 3.0  # seconds

    def __init__(self) -> None:
        self.short_until = 0.0

    def seconds(self) -> float:
        return self.SHORT if time.monotonic() < self.short_until else self.LONG

    def ran_out(self) -> None:
        if time.monotonic() >= self.short_until:
            self.short_until = time.monotonic() + self.SHORT_FOR


_patience = _Patience()
_impatient_since: ContextVar[float | None] = ContextVar("impatient_since", default=None)


@contextmanager
def impatiently() -> Iterator[None]:
    """Raise `Busy` rather than wait long for a lock. Elsewhere, as for a bid, a lock is waited for until it ends."""
    token = _impatient_since.set(time.monotonic())
    try:
        yield
    except OperationalError as error:
        if not isinstance(error.__cause__, LockNotAvailable):
            raise
        _patience.ran_out()
        raise Busy from None
    finally:
        _impatient_since.reset(token)


def lock(row: Row, *, shared: bool = False) -> Row:
    """Lock the row until the transaction ends, and return it reloaded, so that checks see what is true now."""
    if not connection.in_atomic_block:
        raise RuntimeError("A lock outside a transaction holds nothing.")
    take(row, shared)
    row.refresh_from_db()
    return row


def take(row: models.Model, shared: bool) -> None:
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        if (since := _impatient_since.get()) is not None:
            # Work that has taken long is worth as long a wait, or it might be thrown away again and again.
            seconds = max(_patience.seconds(), time.monotonic() - since)
            cursor.execute("SELECT set_config('lock_timeout', %s, true)", [f"{seconds * 1000:.0f}ms"])
        # Advisory locks queue fairly. With FOR SHARE, a stream of bids could keep the close waiting for ever.
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [f"{row._meta.db_table}:{row.pk}"])
