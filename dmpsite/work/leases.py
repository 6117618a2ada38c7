"""Leases, which say who is running a job. A run renews a short one, so a lapse means that its process has died."""

import logging
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta

from django.db import Error, connection
from django.db.models import F, QuerySet

from dmpsite.db import clock
from dmpsite.work import health
from dmpsite.work.models import Job

LEASE = timedelta(seconds=10)
RENEW_EVERY_SECONDS = 2.0
MOST_DEATHS = 3

logger = logging.getLogger(__name__)


def _running() -> QuerySet[Job]:
    return Job.objects.filter(done_at=None).exclude(holder="")


def take(free: QuerySet[Job], now: datetime) -> str | None:
    """Take the job's lease, and return the name under which this run holds it, or None if another was first."""
    holder = uuid.uuid4().hex
    taken = free.update(holder=holder, held_until=now + LEASE, attempts=F("attempts") + 1, written_at=now)
    return holder if taken else None


@contextmanager
def renewed(job: Job, holder: str) -> Iterator[None]:
    """Keep the lease renewed from a thread with its own connection, which the handler's transaction does not hide."""
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(RENEW_EVERY_SECONDS):
            with suppress(Error):  # `allow_for_pause` makes up for the time in which nobody can write
                now = clock.now()
                Job.objects.filter(pk=job.pk, holder=holder).update(held_until=now + LEASE, written_at=now)
            connection.close()

    if connection.in_atomic_block:  # nobody can see the job taken before the caller commits
        yield
        return
    thread = threading.Thread(target=renew, name="lease", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def job_values_for_rerun(job: Job, now: datetime) -> dict[str, object]:
    """Return the field values of a job that is to run again. It stays due even if the clock stepped back in the run."""
    return {"holder": "", "rung_at": None, "due_at": min(job.due_at, now), "written_at": now}


def allow_for_pause(now: datetime) -> None:
    """Give every run a new lease if no sweep could be recorded lately, since perhaps no renewal could either.

    The database may have been away, or SQLite held by one long transaction.
    """
    if not health.worker_is_alive():
        _running().filter(held_until__lt=now + LEASE).update(held_until=now + LEASE, written_at=now)


def end_lapsed(now: datetime) -> None:
    """Free the jobs of dead runs, and park any that has cost too many."""
    lapsed = _running().filter(held_until__lte=now)
    for job in lapsed:
        parked_at = now if job.deaths + 1 >= MOST_DEATHS else None
        same_run = lapsed.filter(pk=job.pk, holder=job.holder)
        if same_run.update(
            **job_values_for_rerun(job, now), held_until=None, deaths=F("deaths") + 1, parked_at=parked_at
        ):
            logger.error("The worker died in job %s (%s)%s", job.pk, job.name, ". It is parked." if parked_at else "")


def take_death_back(job: Job) -> None:
    """Take one death off the job and unpark it, for a run that was given up for dead but has ended after all."""
    Job.objects.filter(pk=job.pk, deaths__gt=0).update(deaths=F("deaths") - 1, parked_at=None)
