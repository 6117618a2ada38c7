import os
import signal
import time
from pathlib import Path

from django.db import transaction

from dmpsite.db import clock, locks
from dmpsite.extension_points import SiteExtension
from dmpsite.work import jobs
from funds.core.models import Service


def swallow_poison(runs: str, cure: str) -> None:
    with open(runs, "a") as file:
        print(os.getpid(), file=file)
    if not Path(cure).exists():
        os.kill(os.getpid(), signal.SIGKILL)


@transaction.atomic
def dawdle(seconds: int) -> None:
    """Hold a lock in an honest transaction that says nothing to the database for these seconds."""
    locks.take(Service(pk=-1), shared=False)
    time.sleep(seconds)
    clock.now()


class Extension(SiteExtension):
    job_handlers = {
        "faults.poison": jobs.Handler(swallow_poison, "Swallow poison"),
        "faults.dawdle": jobs.Handler(dawdle, "Hold a lock for long", jobs.BULK),
    }
