"""A service's stored stress losses and margins. They name members, so they are for those who see every balance."""

from datetime import date

from django.db.models import Count, Max, Min

from funds.core.models import Service
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.stress import StressDay

MARGINS = "margins"


def _summaries(service: Service, series: str, up_to: date | None, last: int | None) -> list[dict[str, object]]:
    days = service.series_days.filter(series=series, date__lte=up_to or date.max).order_by("-date")
    return list(days.values_list("summary", flat=True)[:last])[::-1]


def stress_days(service: Service, series: str, up_to: date | None = None, last: int | None = None) -> list[StressDay]:
    """Return the stored days of a stress series, oldest first."""
    return [StressDay.from_json(summary) for summary in _summaries(service, series, up_to, last)]


def margin_days(service: Service, up_to: date) -> list[MarginDay]:
    return [MarginDay.from_json(summary) for summary in _summaries(service, MARGINS, up_to, last=None)]


def spans(service: Service) -> dict[str, tuple[int, date, date]]:
    """Return each series' number of dates, its first date and its last."""
    rows = service.series_days.values_list("series").annotate(Count("date"), Min("date"), Max("date"))
    return {series: (count, first, last) for series, count, first, last in rows}
