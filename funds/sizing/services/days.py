"""Storing and removing dates of stress losses and margins. They move no money until a determination is approved."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.work import jobs
from funds.core.models import Service
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.stress import StressDay
from funds.sizing.domain import terms, words
from funds.sizing.models import SeriesDay
from funds.sizing.services import common


def series_named(service: Service, name: str) -> Series:
    for series in terms.method(service).series:
        if series.name == name:
            return series
    raise Invalid(f"{service.rules.title} does not use {name}.", field="series")


def _record(user: User, service: Service, action: str, summary: str) -> str:
    log.record(user, f"sizing.{action}", summary, service)
    jobs.enqueue("sizing.watch_one", service_id=service.pk)
    return f"{summary}."


@transaction.atomic
def store(user: User, service: Service, name: str, days: Sequence[StressDay] | Sequence[MarginDay]) -> str:
    """Store these dates, in place of any that are already stored, and return a sentence that says what was done."""
    common.lock_for_sizing(user, service)
    series, now = series_named(service, name), clock.now()
    SeriesDay.objects.bulk_create(
        (
            SeriesDay(service=service, series=name, date=d.date, summary=d.to_json(), first_imported_at=now)
            for d in days
        ),
        batch_size=50,
        update_conflicts=True,
        unique_fields=["service", "series", "date"],
        update_fields=["summary"],
    )
    span = f"{words.day(days[0].date)} to {words.day(days[-1].date)}"
    return _record(user, service, "imported", f"Stored {words.in_sentence(series.label)} for {len(days)} dates, {span}")


@transaction.atomic
def remove(user: User, service: Service, name: str, first: date, last: date) -> str:
    common.lock_for_sizing(user, service)
    series = series_named(service, name)
    if not (count := service.series_days.filter(series=name, date__range=(first, last)).delete()[0]):
        raise Refused(f"No {words.in_sentence(series.label)} are stored for those dates.")
    span = f"{words.day(first)} to {words.day(last)}"
    return _record(user, service, "removed", f"Removed {words.in_sentence(series.label)} for {count} dates, {span}")
