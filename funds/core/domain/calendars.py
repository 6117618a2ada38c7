"""The business days and local dates of a service, or of a default under the settings that it was declared with."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from dmpsite.db import clock
from funds.core.models import Default, Service
from funds.engine.calendars import BusinessCalendar


def business_calendar(owner: Service | Default) -> BusinessCalendar:
    codes = tuple(code.strip() for code in owner.settings["calendar"].split(",") if code.strip())
    return BusinessCalendar(codes, frozenset(map(date.fromisoformat, owner.settings["closed_days"])))


def local_day(owner: Service | Default, moment: datetime | None = None) -> date:
    """Return the date of `moment` in the service's time zone, by default today's."""
    return (moment or clock.now()).astimezone(ZoneInfo(owner.settings["time_zone"])).date()


def day_in_words(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"
