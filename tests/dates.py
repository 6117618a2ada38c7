from datetime import datetime

from dmpsite.db import clock


def go_to(travel, day):
    """Noon, UTC, on a date or its ISO text."""
    travel(seconds=(datetime.fromisoformat(f"{day}T12:00Z") - clock.now()).total_seconds())
