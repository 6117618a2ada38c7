"""A service's stored stress losses and margins. They name members, so they are for those who see every balance."""

from datetime import date

from django.db.models import Count, Max, Min, QuerySet

from funds.core.models import Service
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.stress import StressDay
from funds.sizing.models import SeriesDay

MARGINS = "margins"


def stored_days(service: Service, series: str | None = None) -> QuerySet[SeriesDay]:
    """Return the dates that are in use, of one series or of all."""
    days = service.series_days.filter(retired_at=None)
    return days.filter(series=series) if series else days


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
