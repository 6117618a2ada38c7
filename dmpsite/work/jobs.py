"""Declaring and queueing work. Every handler may run twice, so each must be harmless to repeat."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from django.conf import settings
from django.db import transaction

from dmpsite.db import clock
from dmpsite.extension_points import SiteExtension
from dmpsite.work.models import Job

# Each queue has workers of its own, so that closing an auction never waits behind a file, an e-mail or a simulation.
URGENT, BULK, SIMULATION = "urgent", "bulk", "simulation"
HOUR, DAY = timedelta(hours=1), timedelta(days=1)

logger = logging.getLogger(__name__)
Due = Callable[[datetime], Iterable[Mapping[str, Any]]]


class NotYet(Exception):
    """A handler's signal that it must wait. The job is neither done nor failed, and runs again after these seconds."""

    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self.pause = timedelta(seconds=seconds)


@dataclass(frozen=True)
class Handler:
    """A kind of job. With `every` it recurs without being queued.

    `due(now)` gives the arguments of each run that the records call for. The sweep queues any that has no job, so a
    handler with it may simply return when it is run too early.
    """

    run: Callable[..., object]
    title: str
    queue: str = URGENT
    every: timedelta | None = None
    due: Due | None = None


@cache
def handlers() -> dict[str, Handler]:
    return dict(SiteExtension.collect(lambda app: app.job_handlers.items()))


def enqueue(name: str, /, *, due_at: datetime | None = None, **arguments: Any) -> Job:
    """Store and return the job in the caller's transaction, and ring for it after the commit if it is due."""
    now = clock.now()
    is_due = due_at is None or due_at <= now
    job = Job.objects.create(
        name=name,
        arguments=arguments,
        queue=handlers()[name].queue,
        due_at=due_at or now,
        rung_at=now if is_due else None,
        written_at=now,
    )
    if is_due:
        transaction.on_commit(lambda: ring(job), robust=True)
    return job


@contextmanager
def impatient_producer() -> Iterator[Any]:
    """Yield a producer on a new connection to the broker, so that one which was silently dropped is never waited on."""
    from dmpsite.celery import app

    impatient = {"max_retries": 0, "socket_timeout": 1, "socket_connect_timeout": 1}
    options = settings.CELERY_BROKER_TRANSPORT_OPTIONS | impatient
    with app.connection_for_write(transport_options=options) as connection:
        yield app.amqp.Producer(connection)


class _Doorbell:
    """The doorbell that tells workers of jobs. After a failure it leaves them to the sweep, so no request waits."""

    QUIET_SECONDS = 5

    def __init__(self) -> None:
        self.quiet_until = 0.0

    def __call__(self, *jobs: Job) -> None:
        from dmpsite.celery import run_job

        if not jobs or time.monotonic() < self.quiet_until:
            return
        try:
            with impatient_producer() as producer:
                for job in jobs:
                    run_job.apply_async((job.pk,), queue=job.queue, producer=producer)
        except Exception as error:
            self.quiet_until = time.monotonic() + self.QUIET_SECONDS
            logger.warning("The broker did not answer (%s). The sweep will pick the work up.", type(error).__name__)


ring = _Doorbell()
