import logging
import signal
import time
from contextlib import suppress
from typing import Any

from dmpsite.work import jobs
from dmpsite.work.command import ProcessCommand

EVERY_SECONDS = 1
STALE_AFTER_SECONDS = 10

logger = logging.getLogger(__name__)


def _ask_for_a_sweep() -> str:
    """Ask a worker for a sweep, and return what went wrong, or an empty string."""
    from dmpsite.celery import sweep

    try:
        with jobs.impatient_producer() as producer:
            sweep.apply_async(producer=producer, expires=STALE_AFTER_SECONDS)
    except Exception as error:
        return str(error) or type(error).__name__
    return ""


class Command(ProcessCommand):
    help = "Ask for a sweep every second. Running more than one scheduler is harmless."

    def handle(self, *args: Any, **options: Any) -> None:
        # Not Celery's beat: it goes by the wall clock, so it sleeps for as long as that has stepped back.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        trouble = ""
        with suppress(KeyboardInterrupt):
            while True:
                before, trouble = trouble, _ask_for_a_sweep()
                if trouble and trouble != before:
                    logger.error("No sweep can be asked for, because the broker cannot be used: %s", trouble)
                time.sleep(EVERY_SECONDS)
