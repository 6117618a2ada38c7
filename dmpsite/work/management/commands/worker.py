import os
import warnings
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.urls import reverse

from dmpsite.work import jobs
from dmpsite.work.command import ProcessCommand


class Command(ProcessCommand):
    help = "Run a Celery worker."

    def add_arguments(self, parser: ArgumentParser) -> None:
        queues = [jobs.URGENT, jobs.BULK, jobs.SIMULATION]
        parser.add_argument("--queues", nargs="+", choices=queues, default=[jobs.URGENT], help="default: urgent")
        parser.add_argument("--processes", type=int, default=2, help="default: 2")

    def handle(self, *args: Any, queues: list[str], processes: int, **options: Any) -> None:
        from celery.exceptions import SecurityWarning

        from dmpsite.celery import app

        if settings.DMP_DEMO:  # often run as root in a container, and harmless there
            warnings.simplefilter("ignore", SecurityWarning)
        if jobs.URGENT not in queues:  # on a shared host, a thousand e-mails must not slow the bids
            os.nice(10)
        os.environ["DMP_WORKER_ID"] = str(os.getpid())
        # Imported once, before the pool forks, and not during a process's first close.
        reverse("home")
        app.start(
            [
                *("--quiet", "worker", "--without-mingle", "--without-gossip", "--without-heartbeat"),
                f"--queues={','.join(queues)}",
                f"--concurrency={processes}",
                f"--hostname={queues[0]}-{os.getpid()}@%h",
                # A full prefetch window stalls a polling broker for seconds, and a lost message costs nothing here.
                "--prefetch-multiplier=16",
            ]
        )
