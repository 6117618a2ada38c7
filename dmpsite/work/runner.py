"""Running jobs, and the sweep that finds whatever is due or was dropped."""

import logging
from datetime import datetime, timedelta

from django.db.models import F, Q, QuerySet

from dmpsite.db import clock
from dmpsite.errors import safe_cause
from dmpsite.work import jobs
from dmpsite.work.models import Job

RING_AGAIN_AFTER = timedelta(seconds=3)
LONGEST_PAUSE_SECONDS = 300
# Only the head of each queue is rung again, so that a backlog does not multiply its own messages.
RUNG_PER_SWEEP = 20

logger = logging.getLogger(__name__)


def ready(now: datetime) -> QuerySet[Job]:
    free = Q(held_until=None) | Q(held_until__lte=now)
    return Job.objects.filter(free, done_at=None, due_at__lte=now).order_by("due_at", "pk")


def run(job_id: int) -> bool:
    """Run the job if it is due and nobody holds it. Says whether it succeeded here."""
    now = clock.now()
    if (job := ready(now).filter(pk=job_id).first()) is None:
        return False
    handler, row = jobs.handlers()[job.name], Job.objects.filter(pk=job_id)
    if not ready(now).filter(pk=job_id).update(held_until=now + handler.lease, attempts=F("attempts") + 1):
        return False
    try:
        handler.run(**job.arguments)
    except jobs.NotYet as wait:
        row.update(held_until=clock.now() + wait.pause, rung_at=None, attempts=job.attempts, error="")
        return False
    except Exception as error:
        logger.exception("Job %s (%s) failed", job.pk, job.name)
        pause = timedelta(seconds=min(2 ** min(job.attempts, 20), LONGEST_PAUSE_SECONDS))
        row.update(held_until=clock.now() + pause, rung_at=None, error=safe_cause(error)[:300])
        return False
    if handler.every:
        row.update(due_at=clock.now() + handler.every, held_until=None, rung_at=None, attempts=0, error="")
    else:
        row.update(done_at=clock.now(), held_until=None, error="")
    return True


def sweep() -> None:
    now = clock.now()
    _schedule_recurring(now)
    for queue in (jobs.URGENT, jobs.BULK, jobs.SIMULATION):
        head = ready(now).filter(queue=queue)[:RUNG_PER_SWEEP]
        if due := [job for job in head if job.rung_at is None or job.rung_at <= now - RING_AGAIN_AFTER]:
            Job.objects.filter(pk__in=[job.pk for job in due]).update(rung_at=now)
            jobs.ring(*due)


def _schedule_recurring(now: datetime) -> None:
    scheduled = set(Job.objects.filter(recurs=True).values_list("name", flat=True))
    for name, handler in jobs.handlers().items():
        if handler.every and name not in scheduled:
            Job.objects.get_or_create(name=name, recurs=True, defaults={"queue": handler.queue, "due_at": now})


def run_ready(*queues: str) -> int:
    """Do the due work in this process, and the work that it queues. For when there is no worker."""
    tried: set[int] = set()
    succeeded = 0
    while True:
        waiting = ready(clock.now()).filter(queue__in=queues) if queues else ready(clock.now())
        if not (fresh := [pk for pk in waiting.values_list("pk", flat=True) if pk not in tried]):
            return succeeded
        tried.update(fresh)
        succeeded += sum(run(pk) for pk in fresh)
