import os
import resource
import signal
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from django.conf import settings

from dmpsite.web.front.connections import Protocol
from dmpsite.work.command import ProcessCommand


def _address(text: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{text}")
        if parts.port:
            return parts.hostname or "0.0.0.0", parts.port
    raise ArgumentTypeError(f"give ADDRESS:PORT, such as 127.0.0.1:8000, not {text!r}")


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"give a whole number above zero, not {text!r}")
    return int(text)


class Command(ProcessCommand):
    help = "Run the web server (uvicorn)."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--bind", type=_address, default="127.0.0.1:8000", help="default: 127.0.0.1:8000")
        parser.add_argument("--processes", type=_count, default=2, help="default: 2")
        parser.add_argument("--threads", type=_count, default=4, help="for pages, in each process; default: 4")

    def handle(self, *args: Any, bind: tuple[str, int], processes: int, threads: int, **options: Any) -> None:
        # Each open page holds a connection, and the usual soft limit is 1,024.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
        # uvicorn raises the signal again once it has stopped. This way the folder below is still removed.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        # Each process keeps its request counts in this folder, and /metrics adds them up.
        with tempfile.TemporaryDirectory(prefix="backstop-metrics-") as counts:
            os.environ |= {"PROMETHEUS_MULTIPROC_DIR": counts, "DMP_PAGE_THREADS": str(threads)}
            settings.DMP_PAGE_THREADS = threads  # a single process is this one
            uvicorn.run(
                "dmpsite.asgi:application",
                host=bind[0],
                port=bind[1],
                workers=processes,
                http=Protocol,
                ws="none",
                lifespan="on",
                proxy_headers=False,  # DMP_PROXY_COUNT decides whose are believed
                server_header=False,
                access_log=False,
                log_config=None,
                log_level="warning",
                backlog=4096,
                timeout_keep_alive=75,  # longer than a proxy's, so that it never sends a bid on a closing connection
                timeout_graceful_shutdown=3,
                timeout_worker_healthcheck=60,  # killing a process that is only slow would lose its bids
            )
