"""The database's clock: the one that every web and worker process shares."""

from datetime import UTC, datetime

from django.db import connection

from dmpsite.db import prepared


def now() -> datetime:
    if connection.vendor == "sqlite":
        ((text,),) = prepared.fetch("SELECT strftime('%Y-%m-%dT%H:%M:%f', 'now')")
        return datetime.fromisoformat(text).replace(tzinfo=UTC)
    # now() would be the start of the transaction, before any wait for a lock.
    moment: datetime = prepared.fetch("SELECT clock_timestamp()")[0][0]
    return moment
