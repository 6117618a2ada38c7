"""Work that needs a person's attention: nothing may stall in silence."""

import os
import subprocess
import sys
from datetime import timedelta
from functools import reduce
from operator import or_
from pathlib import Path

from django.db.models import Q, QuerySet

import dmpsite
from dmpsite.db import clock
from dmpsite.notices import outbox
from dmpsite.work import health, jobs, runner, sweep
from dmpsite.work.models import Heartbeat, Job

OVERDUE_AFTER = {
    jobs.URGENT: timedelta(seconds=10),
    jobs.BULK: timedelta(minutes=5),
    jobs.SIMULATION: timedelta(hours=1),
}
KEEP_DONE_JOBS = timedelta(days=30)


def parked() -> QuerySet[Job]:
    return Job.objects.filter(done_at=None, parked_at__isnull=False).order_by("due_at")


def failed() -> QuerySet[Job]:
    return Job.objects.filter(done_at=None, parked_at=None).exclude(error="").order_by("due_at")


def overdue() -> QuerySet[Job]:
    """Return the jobs that should be done by now, whether waiting for a worker, running or still saying "not yet"."""
    now = clock.now()
    late = reduce(or_, (Q(queue=queue, due_at__lt=now - after) for queue, after in OVERDUE_AFTER.items()))
    return Job.objects.filter(late, done_at=None, parked_at=None, error="").order_by("due_at")


def problems() -> list[str]:
    """Return the warnings for the banner that staff see."""
    found = [] if health.worker_is_alive() else ["No worker is answering. Bids are still taken and deadlines hold."]
    if count := overdue().count():
        found.append(f"{count} job{' is' if count == 1 else 's are'} overdue.")
    if count := failed().count():
        found.append(f"{count} job{' has' if count == 1 else 's have'} failed.")
    if count := parked().count():
        found.append(
            f"{count} job{' is' if count == 1 else 's are'} parked, because workers keep dying in the attempt."
        )
    return found + outbox.problems()


def retry_now() -> int:
    """Retry every failed job now, running urgent ones here in case no worker will, and return how many succeeded."""
    sweep.repair_job_queue(clock.now())
    failed().filter(holder="").update(held_until=None, rung_at=None)
    outbox.try_again(outbox.delayed())
    suspects = list(runner.ready(clock.now()).filter(queue=jobs.URGENT, deaths__gt=0))
    return runner.run_ready(jobs.URGENT) + sum(map(_run_apart, suspects))


def _run_apart(job: Job) -> bool:
    """Run a job in its own process, since one has died in it, perhaps by chance. Return whether it succeeded."""
    path = [str(Path(dmpsite.__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    command = [sys.executable, "-m", "dmpsite", "run_job", str(job.pk)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    return subprocess.run(command, stdin=subprocess.DEVNULL, env=environment).returncode == 0


def release(job: Job) -> bool:
    """Give a parked job one more try, and return whether it was parked. Its next death parks it again."""
    return bool(parked().filter(pk=job.pk).update(parked_at=None))


def forget_old_rows() -> None:
    cutoff = clock.now() - KEEP_DONE_JOBS
    Job.objects.filter(done_at__lt=cutoff).delete()
    Heartbeat.objects.filter(at__lt=cutoff).delete()
