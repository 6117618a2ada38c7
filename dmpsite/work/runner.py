"""Running jobs."""

import logging
import time
from contextlib import nullcontext
from datetime import datetime, timedelta
from typing import Any

from django.db import Error, connection
from django.db.models import Q, QuerySet

from dmpsite.db import clock, locks
from dmpsite.errors import safe_cause
from dmpsite.work import jobs, leases
from dmpsite.work.models import Job

LONGEST_PAUSE_SECONDS = 300
PAUSE_BEHIND_A_LOCK = timedelta(seconds=0.5)
SECONDS_TO_RECORD = 300

logger = logging.getLogger(__name__)


def ready(now: datetime) -> QuerySet[Job]:
    free = Q(held_until=None) | Q(held_until__lte=now)
    return Job.objects.filter(free, holder="", parked_at=None, done_at=None, due_at__lte=now).order_by("due_at", "pk")


def run(job_id: int) -> bool:
    """Run the job if it is due and nobody holds it, and return whether it succeeded here."""
    now = clock.now()
    free = ready(now).filter(pk=job_id)
    if (job := free.first()) is None:
        return False
    handler = jobs.handlers()[job.name]
    if (holder := leases.take(free, now)) is None:
        return False
    try:
        # The urgent workers are few and also sweep, so none of them may sit behind a lock.
        with leases.renewed(job, holder), locks.impatiently() if job.queue == jobs.URGENT else nullcontext():
            handler.run(**job.arguments)
    except jobs.NotYet as wait:
        _record(job, holder, wait.pause, attempts=job.attempts, error="")
    except locks.Busy:
        _record(job, holder, PAUSE_BEHIND_A_LOCK, attempts=job.attempts, error="")
    except Exception as error:
        logger.exception("Job %s (%s) failed", job.pk, job.name)
        pause = timedelta(seconds=min(2 ** min(job.attempts, 20), LONGEST_PAUSE_SECONDS))
        _record(job, holder, pause, error=safe_cause(error)[:300])
    else:
        _record(job, holder, None)
        return True
    return False


def _record(job: Job, holder: str, pause: timedelta | None, **values: Any) -> None:
    """Record how the run ended: with no pause, in success. It waits out an outage, as silence would count as death."""
    give_up = time.monotonic() + SECONDS_TO_RECORD
    while True:
        try:
            return _record_success(job, holder) if pause is None else _record_pause(job, holder, pause, values)
        except Error:
            if connection.in_atomic_block or time.monotonic() > give_up:
                raise
            connection.close()
            time.sleep(0.5)


def _record_success(job: Job, holder: str) -> None:
    now, every = clock.now(), jobs.handlers()[job.name].every
    values = {"due_at": now + every, "rung_at": None, "attempts": 0} if every else {"done_at": now}
    # A run that was given up for dead still counts, unless another is under way.
    row = Job.objects.filter(pk=job.pk, holder__in=[holder, ""])
    if not row.update(holder="", held_until=None, error="", deaths=0, parked_at=None, written_at=now, **values):
        leases.take_death_back(job)


def _record_pause(job: Job, holder: str, pause: timedelta, values: dict[str, Any]) -> None:
    now, row = clock.now(), Job.objects.filter(pk=job.pk, holder=holder)
    if not row.update(**leases.job_values_for_rerun(job, now), held_until=now + pause, **values):
        leases.take_death_back(job)


def run_ready(*queues: str) -> int:
    """Run due jobs here, and those they queue, but none that has killed a process. Return how many succeeded."""
    tried: set[int] = set()
    succeeded = 0
    while True:
        waiting = ready(clock.now()).filter(deaths=0)
        waiting = waiting.filter(queue__in=queues) if queues else waiting
        if not (fresh := [pk for pk in waiting.values_list("pk", flat=True) if pk not in tried]):
            return succeeded
        tried.update(fresh)
        succeeded += sum(run(pk) for pk in fresh)
