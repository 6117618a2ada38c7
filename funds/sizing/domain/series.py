"""A service's stored stress losses and margins. They name members, so they are for those who see every balance."""

from collections.abc import Iterable
from datetime import date

from django.db.models import Count, Max, Min, QuerySet

from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.engine.sizing.coverage import Window
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.stress import StressDay
from funds.sizing.models import SeriesDay

MARGINS = "margins"


def stored_days(service: Service, series: str | None = None) -> QuerySet[SeriesDay]:
    """Return the dates that are in use, of one series or of all."""
    days = service.series_days.filter(retired_at=None)
    return days.filter(series=series) if series else days


def days_in(service: Service, windows: Iterable[Window]) -> set[int]:
    """Return the ids of the stored dates that these windows hold."""
    read = {(each.series, day) for each in windows for day in each.dates}
    return {pk for pk, name, day in stored_days(service).values_list("pk", "series", "date") if (name, day) in read}


def series_of(day: SeriesDay) -> Series:
    """Return a stored date's series, even if the service has since moved to a rulebook that does not read it."""
    unread = Series(day.series, day.series, "margins" if day.series == MARGINS else "stress", "")
    return next((each for each in day.service.rules.sizing.series if each.name == day.series), unread)


def after_today(service: Service) -> dict[Series, list[date]]:
    """Return the stored dates that have not yet come, of each series that has any."""
    late = list(stored_days(service).filter(date__gt=local_day(service)).order_by("date").values_list("series", "date"))
    found = {each: [day for name, day in late if name == each.name] for each in service.rules.sizing.series}
    return {each: dates for each, dates in found.items() if dates}


def _summaries(service: Service, series: str, up_to: date | None, last: int | None) -> list[dict[str, object]]:
    days = stored_days(service, series).filter(date__lte=up_to or date.max).order_by("-date")
    return list(days.values_list("summary", flat=True)[:last])[::-1]


def stress_days(service: Service, series: str, up_to: date | None = None, last: int | None = None) -> list[StressDay]:
    """Return the stored days of a stress series, oldest first."""
    return [StressDay.from_json(summary) for summary in _summaries(service, series, up_to, last)]


def margin_days(service: Service, up_to: date) -> list[MarginDay]:
    return [MarginDay.from_json(summary) for summary in _summaries(service, MARGINS, up_to, last=None)]


def spans(service: Service) -> dict[str, tuple[int, date, date]]:
    """Return each series' number of dates, its first date and its last."""
    rows = stored_days(service).values_list("series").annotate(Count("date"), Min("date"), Max("date"))
    return {series: (count, first, last) for series, count, first, last in rows}
