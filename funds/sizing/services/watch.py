"""The worker's watch on the fund, which prepares each monthly determination and flags a large move in Cover 2."""

from collections.abc import Sequence

from django.db import transaction
from django.urls import reverse

from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from dmpsite.notices.services import notify
from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.sizing.domain import words
from funds.sizing.domain.calculation import calculate
from funds.sizing.domain.timetable import Timetable
from funds.sizing.models import Determination
from funds.sizing.services import common, determinations

Occasion, State = Determination.Occasion, Determination.State


def _note(timetable: Timetable, state: str, why: str) -> Determination:
    assert timetable.monthly is not None
    service, day = timetable.service, timetable.monthly.day
    log.record(None, f"sizing.{state}", f"The determination of {words.day(day)} {state}: {why}", service)
    return service.determinations.create(
        occasion=Occasion.MONTHLY, day=day, state=state, remark=why, prepared_at=clock.now()
    )


def _prepare_monthly(timetable: Timetable) -> None:
    service, monthly = timetable.service, timetable.monthly
    if monthly is None or service.determinations.filter(occasion=Occasion.MONTHLY, day=monthly.day).exists():
        return
    first = service.series_days.order_by("first_imported_at").values_list("first_imported_at", flat=True)[0]
    if timetable.last is None and local_day(service, first) >= monthly.notice:
        return  # the service is still being set up
    doubts: Sequence[str] = ()
    if monthly.skipped_for:
        made, news = _note(timetable, State.SKIPPED, "It falls in the pause after a default."), "is skipped"
    elif timetable.pause or any(d.is_proposed for d in service.determinations.filter(state=State.DRAFT)):
        return  # tried again later
    else:
        try:
            calculation = calculate(service, day=monthly.day)
            made = determinations.store_draft(None, calculation, Occasion.MONTHLY, monthly.day)
            news, doubts = "is ready to propose", calculation.doubts.sentences
        except Refused as refusal:
            made, news = _note(timetable, State.FAILED, refusal.message), "could not be prepared"
    body = made.remark or " ".join([*doubts, "Look it over and propose it. A second administrator then approves it."])
    notify(common.administrators(), f"The monthly determination of {service} {news}", body, made.get_absolute_url())


def _flag_move(timetable: Timetable) -> None:
    service, last = timetable.service, timetable.last
    if last is None or last.cover_2 is None or timetable.rules.move is None:
        return
    cover_2 = None if timetable.pause else calculate(service).determination.cover_2
    moved_to = cover_2 if timetable.has_moved(cover_2) else None
    Determination.objects.filter(pk=last.pk).update(moved_to=moved_to)
    if moved_to is not None and last.moved_to is None:
        subject = f"Cover 2 in {service} has moved by more than {timetable.rules.move * 100}%"
        log.record(None, "sizing.moved", subject, service)
        notify(
            common.administrators(), subject, "The fund may be sized again now.", reverse("sizing", args=[service.pk])
        )


def watch(service_id: int | None = None) -> None:
    services = Service.objects.filter(is_drill=False, series_days__isnull=False).distinct()
    for service in services.filter(pk=service_id) if service_id else services:
        for step in (_prepare_monthly, _flag_move):
            try:
                with transaction.atomic():
                    step(Timetable(locks.lock(service)))
            except Refused:
                continue  # the service's sizing page says why it cannot be sized
