import atexit
import os
import shutil
import tempfile
from argparse import ArgumentParser
from typing import Any

from gunicorn.app.base import BaseApplication

from dmpsite.work.command import ProcessCommand


class Server(BaseApplication):
    def __init__(self, **settings: Any) -> None:
        self.settings = settings
        super().__init__()

    def load_config(self) -> None:
        for name, value in self.settings.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        from django.urls import get_resolver

        from dmpsite.wsgi import application

        get_resolver().url_patterns  # noqa: B018 - imports every view now, not during the first request
        return application


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # forked processes inherit the exit handler
        shutil.rmtree(folder, ignore_errors=True)


class Command(ProcessCommand):
    help = "Run the web server (gunicorn)."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", help="default: 127.0.0.1:8000")
        parser.add_argument("--processes", type=int, default=2, help="default: 2")
        parser.add_argument("--threads", type=int, default=4, help="per process; default: 4")

    def handle(self, *args: Any, bind: str, processes: int, threads: int, **options: Any) -> None:
        # Each process keeps its request counts in this folder, and /metrics adds them up.
        counts = tempfile.mkdtemp(prefix="backstop-metrics-")
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = counts
        atexit.register(_remove, counts, os.getpid())
        Server(
            bind=bind,
            workers=processes,
            threads=threads,
            worker_class="gthread",
            preload_app=True,
            loglevel="warning",
            graceful_timeout=5,
            control_socket_disable=True,
        ).run()
