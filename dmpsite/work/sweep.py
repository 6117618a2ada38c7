"""The sweep, which finds whatever is due or was dropped."""

from datetime import datetime, timedelta

from django.db.models.functions import Coalesce

from dmpsite.db import clock
from dmpsite.work import health, jobs, leases, runner
from dmpsite.work.models import Job

RING_AGAIN_AFTER = timedelta(seconds=3)
# Only the head of each queue is rung again, so that a backlog does not multiply its own messages.
RUNG_PER_SWEEP = 20


def as_worker() -> None:
    # Read once, before any wait for the database: a lease that runs out during that wait has not lapsed.
    now = clock.now()
    leases.allow_for_pause(now)
    health.beat(now)
    sweep(now)


def sweep(now: datetime) -> None:
    repair_job_queue(now)
    for queue in (jobs.URGENT, jobs.BULK, jobs.SIMULATION):
        # A job that has had a turn goes to the back, so that those behind one lock cannot fill the head.
        head = runner.ready(now).filter(queue=queue).order_by(Coalesce("held_until", "due_at"), "pk")[:RUNG_PER_SWEEP]
        if due := [job for job in head if job.rung_at is None or job.rung_at <= now - RING_AGAIN_AFTER]:
            Job.objects.filter(pk__in=[job.pk for job in due]).update(rung_at=now, written_at=now)
            jobs.ring(*due)


def repair_job_queue(now: datetime) -> None:
    """See that all the work that is due has a job which a worker may take."""
    _follow_clock_back(now)
    leases.end_lapsed(now)
    _schedule_recurring(now)
    _queue_missing_jobs(now)


def _follow_clock_back(now: datetime) -> None:
    """Move back the times of any job that was written in the future, which shows that the clock has stepped back."""
    for job in Job.objects.filter(done_at=None, written_at__gt=now):
        assert job.written_at is not None
        present = clock.now()  # read after the row, so only a step can put it before the row's time
        if (step := job.written_at - present) > timedelta(0):
            is_appointment = not job.recurs and job.due_at > job.written_at
            Job.objects.filter(pk=job.pk, written_at=job.written_at).update(
                due_at=job.due_at if is_appointment else job.due_at - step,
                held_until=job.held_until and job.held_until - step,
                rung_at=None,
                written_at=present,
            )


def _schedule_recurring(now: datetime) -> None:
    scheduled = set(Job.objects.filter(recurs=True).values_list("name", flat=True))
    for name, handler in jobs.handlers().items():
        if handler.every and name not in scheduled:
            new = {"queue": handler.queue, "due_at": now, "written_at": now}
            Job.objects.get_or_create(name=name, recurs=True, defaults=new)


def _queue_missing_jobs(now: datetime) -> None:
    """Queue the jobs that the records say are due, except any that is already running, failed or parked."""
    for name, handler in jobs.handlers().items():
        if handler.due and (due := list(handler.due(now))):
            undone = Job.objects.filter(name=name, done_at=None, due_at__lte=clock.now())
            in_hand = list(undone.values_list("arguments", flat=True))
            for arguments in due:
                if arguments not in in_hand:
                    jobs.enqueue(name, **arguments)
