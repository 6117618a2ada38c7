"""The Celery app. Its two tasks carry at most a row's id: the work itself is described in the database."""

import os
from typing import Any

from celery import Celery, signals

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("backstop")
app.config_from_object("django.conf:settings", namespace="CELERY")


@app.task(name="run_job")
def run_job(job_id: int) -> None:
    from dmpsite.work import runner

    runner.run(job_id)


@app.task(name="sweep")
def sweep() -> None:
    from dmpsite.work.sweep import as_worker

    as_worker()


@signals.worker_shutdown.connect
def _sign_off(**_: Any) -> None:
    from dmpsite.work import health

    health.sign_off()
