"""Workers' health. A heartbeat is written by the sweep, so it proves scheduler, broker and worker alive at once."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from dmpsite import keys
from dmpsite.db import clock
from dmpsite.work.models import Heartbeat

SILENT_AFTER = timedelta(seconds=6)
STANDING_IN = " standing in"


def _worker_name() -> str:
    # The pool's processes inherit the id of the worker that started them.
    return f"{socket.gethostname()}:{os.environ.get('DMP_WORKER_ID', os.getpid())}"


def beat(at: datetime | None = None) -> None:
    row = Heartbeat(_worker_name(), at or clock.now(), keys.sealing_key_ids())
    Heartbeat.objects.bulk_create(
        [row], update_conflicts=True, unique_fields=["worker"], update_fields=["at", "sealing_keys"]
    )


def sign_off() -> None:
    Heartbeat.objects.filter(worker=_worker_name()).delete()


@contextmanager
def counting_as_a_worker() -> Iterator[None]:
    """Count this process as a worker while it does a worker's part itself. For use inside one transaction."""
    row = Heartbeat.objects.create(
        worker=_worker_name() + STANDING_IN, at=clock.now(), sealing_keys=keys.sealing_key_ids()
    )
    yield
    row.delete()


def live_workers(within: timedelta = SILENT_AFTER) -> QuerySet[Heartbeat]:
    """Return recent heartbeats. One from the future was written before the clock stepped back, and proves nothing."""
    now = clock.now()
    return Heartbeat.objects.filter(Q(at__gt=now - within, at__lt=now + within) | Q(worker__endswith=STANDING_IN))


def worker_has_answered_since(moment: datetime) -> bool:
    return live_workers().filter(Q(at__gte=moment) | Q(worker__endswith=STANDING_IN)).exists()


def worker_is_alive() -> bool:
    return live_workers().exists()
