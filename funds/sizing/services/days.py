"""Storing and removing dates of stress losses and margins. They move no money until a determination is approved."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.work import jobs
from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.engine.sizing.inputs import Series
from funds.sizing.domain import figures, merging, terms, words
from funds.sizing.domain.series import stored_days
from funds.sizing.models import SeriesDay
from funds.sizing.services import common


def series_named(service: Service, name: str) -> Series:
    for series in terms.method(service).series:
        if series.name == name:
            return series
    raise Invalid(f"{service.rules.title} does not use {name}.", field="series")


def _record(user: User, service: Service, action: str, series: Series, dates: Sequence[date], how: str = "") -> str:
    verb = {"imported": "Stored", "removed": "Removed"}[action]
    summary = f"{verb} {series.in_sentence} for {words.span(dates)}{how}"
    log.record(user, f"sizing.{action}", summary, service)
    jobs.enqueue("sizing.watch_one", service_id=service.pk)
    return f"{summary}."


def _retire(days: QuerySet[SeriesDay]) -> None:
    """Take these dates out of use. One that a determination was issued on is kept for it."""
    days.filter(determinations=None).only("pk").delete()
    days.update(retired_at=clock.now())


@transaction.atomic
def store(user: User, planned: merging.Import) -> str:
    """Store an import, and return a sentence that says what was done."""
    service, name, dates = planned.service, planned.series.name, [day.date for day in planned.days]
    common.lock_for_sizing(user, service)
    if dates[-1] > local_day(service):
        raise Refused(f"{words.day(dates[-1])} is after today.")
    if planned.is_outdated():
        raise Refused("Another import has just changed these dates. Upload the file again.")
    untouched = {day.date for day in planned.days if day.is_untouched}
    earlier = stored_days(service, name).filter(date__in=set(dates) - untouched)
    since, now = dict(earlier.values_list("date", "first_imported_at")), clock.now()
    _retire(earlier)
    SeriesDay.objects.bulk_create(
        (
            SeriesDay(
                service=service,
                series=name,
                date=day.date,
                summary=day.after.to_json(),
                figures=day.packed,
                first_imported_at=since.get(day.date, now),
            )
            for day in planned.days
            if day.date not in untouched
        ),
        batch_size=20,
    )
    how = ", in place of what was stored" if planned.replaces else ", merged with what was stored"
    return _record(user, service, "imported", planned.series, dates, how * bool(planned.basis))


def store_rows(
    user: User, service: Service, name: str, rows: Iterable[tuple[Any, ...]], *, replace: bool = False
) -> str:
    """Store rows that come from no file, such as a sample's. They hold the series' `figures.COLUMNS`."""
    series = series_named(service, name)
    return store(user, merging.plan(service, series, figures.by_date(series, rows), replace=replace))


@transaction.atomic
def remove(user: User, service: Service, name: str, first: date, last: date) -> str:
    common.lock_for_sizing(user, service)
    series = series_named(service, name)
    if last < first:
        raise Invalid("The last date is before the first.", field="last")
    found = stored_days(service, name).filter(date__range=(first, last))
    if not (dates := sorted(found.values_list("date", flat=True))):
        raise Refused(f"No {series.in_sentence} are stored for those dates.")
    _retire(found)
    return _record(user, service, "removed", series, dates)
