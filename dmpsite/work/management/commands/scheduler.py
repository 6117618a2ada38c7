from typing import Any

from dmpsite.work.command import ProcessCommand


class Command(ProcessCommand):
    help = "Run the Celery scheduler, which asks for a sweep every second. Running more than one is harmless."

    def handle(self, *args: Any, **options: Any) -> None:
        from dmpsite.celery import app

        app.start(["--quiet", "beat"])
