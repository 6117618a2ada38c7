from contextlib import contextmanager
from datetime import datetime
from unittest import mock

from dmpsite.db import clock


def go_to(travel, day):
    """Noon, UTC, on a date or its ISO text."""
    travel(seconds=(datetime.fromisoformat(f"{day}T12:00Z") - clock.now()).total_seconds())


@contextmanager
def on_day(day):
    """Set the clock to noon on another day for a while."""
    now = clock.now
    offset = datetime.fromisoformat(f"{day}T12:00Z") - now()
    with mock.patch.object(clock, "now", lambda: now() + offset):
        yield
