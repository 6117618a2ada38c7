"""The barrier between web processes and a close: nothing closes while a bid that arrived in time is on its way."""

import time
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from django.db.models import Q, QuerySet

from dmpsite.db import clock
from dmpsite.web.front.models import DroppedRequest, WebProcess
from dmpsite.work import jobs

LEASE = timedelta(seconds=8)
SILENT_AFTER = timedelta(seconds=2)
# Whoever got no receipt earlier than this before a deadline had time to send the bid again, or to phone it in.
TIME_TO_RESEND = timedelta(minutes=1)
# A mid-price stage or a ballot cannot be reopened, so one that is in doubt goes on for this long.
TIME_AFTER_FAILURE = timedelta(minutes=15)
FAILURE = "A web server failed just before the deadline, so something that was sent in time may have been lost."
KEPT_FOR = timedelta(days=30)
USUAL_WAIT = timedelta(seconds=1)  # after the deadline. A job that must wait longer gives its worker up


class State(Enum):
    WAITING = auto()  # some process that holds a lease has yet to finish them
    CLEAR = auto()
    IN_DOUBT = auto()  # a process failed so near the moment that a bid may have gone with it


class Cutoff(NamedTuple):
    """A deadline, and the requests that it concerns."""

    moment: datetime
    subjects: Collection[str]  # see `intake.subject_of`
    opened_at: datetime | None = None


def report(
    name: str,
    cleared_through: datetime,
    unfinished: Mapping[str, datetime] | None = None,
    dropped: Collection[tuple[str, datetime]] = (),
) -> None:
    """Renew a web process's lease. What it dropped is stored first, since the rest may let a close pass."""
    if dropped:
        DroppedRequest.objects.bulk_create(DroppedRequest(subject=subject, arrived_at=at) for subject, at in dropped)
    state = {
        "seen_at": clock.now(),
        "cleared_through": cleared_through,
        "unfinished": {subject: at.isoformat() for subject, at in (unfinished or {}).items()},
        "awaited_at": None,
    }
    if not WebProcess.objects.filter(name=name).update(**state):
        WebProcess.objects.create(name=name, **state)


def sign_off(name: str) -> None:
    WebProcess.objects.filter(name=name).delete()


def note_silent_peers() -> None:
    """Start the lease of any process that has stopped reporting, so that a later close need not wait for it."""
    now = clock.now()
    _start_leases(WebProcess.objects.filter(seen_at__lt=now - SILENT_AFTER), now)


def _start_leases(processes: QuerySet[WebProcess], now: datetime) -> None:
    # A time in the future was left by a clock that has stepped back.
    processes.filter(Q(awaited_at=None) | Q(awaited_at__gt=now)).update(awaited_at=now)


def _behind(cutoff: Cutoff) -> list[WebProcess]:
    return [process for process in WebProcess.objects.all() if process.cleared_for(cutoff.subjects) < cutoff.moment]


def state_at(cutoff: Cutoff) -> State:
    """Return what has become of the requests that arrived before the cutoff."""
    behind = [process.awaited_at for process in _behind(cutoff)]
    lapsed = [since for since in behind if since and since <= clock.now() - LEASE]
    if len(lapsed) < len(behind):
        return State.WAITING
    near = max(filter(None, (cutoff.moment - TIME_TO_RESEND, cutoff.opened_at)))
    dropped = DroppedRequest.objects.filter(
        subject__in=cutoff.subjects, arrived_at__gte=near.replace(microsecond=0), arrived_at__lt=cutoff.moment
    )
    return State.IN_DOUBT if any(since >= near for since in lapsed) or dropped.exists() else State.CLEAR


def wait_for(cutoff: Cutoff) -> State:
    """Wait for requests that beat the cutoff, and return their state. A close calls it first, without bids' locks."""
    while (state := state_at(cutoff)) is State.WAITING:
        if not cutoff.moment <= (now := clock.now()) < cutoff.moment + USUAL_WAIT:
            _start_leases(WebProcess.objects.filter(pk__in=[process.pk for process in _behind(cutoff)]), now)
            raise jobs.NotYet(0)
        time.sleep(0.1)
    return state


def forget_old_rows() -> None:
    cutoff = clock.now() - KEPT_FOR
    WebProcess.objects.filter(seen_at__lt=cutoff).delete()
    DroppedRequest.objects.filter(arrived_at__lt=cutoff).delete()
