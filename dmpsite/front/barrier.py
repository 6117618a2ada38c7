"""The barrier between web processes and a close: nothing closes while a bid that arrived in time is on its way."""

import time
from collections.abc import Collection
from datetime import datetime, timedelta
from enum import Enum, auto

from django.db.models import Q, QuerySet

from dmpsite.db import clock
from dmpsite.front.models import DroppedRequest, WebProcess
from dmpsite.work import jobs

LEASE = timedelta(seconds=8)
SILENT_AFTER = timedelta(seconds=2)
# Whoever got no receipt earlier than this before a deadline had time to send the bid again, or to phone it in.
TIME_TO_RESEND = timedelta(minutes=1)
# A mid-price stage or a ballot cannot be reopened, so one that is in doubt goes on for this long.
TIME_AFTER_FAILURE = timedelta(minutes=15)
FAILURE = "A web server failed just before the deadline, so something that was sent in time may have been lost."
KEPT_FOR = timedelta(days=30)
USUAL_WAIT_SECONDS = 1


class State(Enum):
    WAITING = auto()  # some process that holds a lease has yet to finish them
    CLEAR = auto()
    IN_DOUBT = auto()  # a process failed so near the moment that a bid may have gone with it


def report(name: str, cleared_through: datetime, dropped: Collection[datetime] = ()) -> None:
    """Renew a web process's lease. What it dropped is stored first, since `cleared_through` may let a close pass."""
    if dropped:
        DroppedRequest.objects.bulk_create(DroppedRequest(arrived_at=each) for each in dropped)
    state = {"seen_at": clock.now(), "cleared_through": cleared_through, "awaited_at": None}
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


def state_at(moment: datetime, opened_at: datetime | None = None) -> State:
    """What has become of the bids that arrived before this moment, in an auction open since `opened_at`."""
    behind = list(WebProcess.objects.filter(cleared_through__lt=moment).values_list("awaited_at", flat=True))
    lapsed = [since for since in behind if since and since <= clock.now() - LEASE]
    if len(lapsed) < len(behind):
        return State.WAITING
    near = max(moment - TIME_TO_RESEND, opened_at or moment - TIME_TO_RESEND)
    dropped = DroppedRequest.objects.filter(arrived_at__gte=near.replace(microsecond=0), arrived_at__lt=moment)
    return State.IN_DOUBT if any(since >= near for since in lapsed) or dropped.exists() else State.CLEAR


def wait_for(deadline: datetime, opened_at: datetime | None = None) -> State:
    """A closing job's first step, once the deadline has come. It must hold no lock, which the bids would need."""
    give_up = time.monotonic() + USUAL_WAIT_SECONDS
    while (state := state_at(deadline, opened_at)) is State.WAITING:
        if time.monotonic() > give_up:
            _start_leases(WebProcess.objects.filter(cleared_through__lt=deadline), clock.now())
            raise jobs.NotYet(0)
        time.sleep(0.1)
    return state


def forget_old_rows() -> None:
    cutoff = clock.now() - KEPT_FOR
    WebProcess.objects.filter(seen_at__lt=cutoff).delete()
    DroppedRequest.objects.filter(arrived_at__lt=cutoff).delete()
