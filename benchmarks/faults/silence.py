"""A fault in which Redis connections are silently dropped, as by a firewall that has forgotten them."""

import select
import socket
import socketserver
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import urlsplit

from benchmarks.faults.scene import Scene, within
from benchmarks.servers import HOST
from dmpsite.work import jobs
from dmpsite.work.models import Job

SECONDS_TO_RESUME = 30
BACKLOG = 500  # messages, so that the background worker has all it can hold when the silence falls


class _Forwarder(socketserver.BaseRequestHandler):
    server: "ForgetfulRelay"

    def handle(self) -> None:
        opened_at = time.monotonic()
        with suppress(OSError), socket.create_connection((HOST, self.server.target)) as upstream:
            peers = {self.request: upstream, upstream: self.request}
            while True:
                for source in select.select(list(peers), [], [])[0]:
                    if not (data := source.recv(1 << 16)):
                        return
                    if time.monotonic() < self.server.silent_from or opened_at > self.server.silent_until:
                        peers[source].sendall(data)


class ForgetfulRelay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target: int) -> None:
        super().__init__((HOST, 0), _Forwarder)
        self.target, self.silent_from, self.silent_until = target, float("inf"), 0.0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def forget(self, seconds: float) -> None:
        """Silence for good, without closing it, every connection that is open now or opens within these seconds."""
        now = time.monotonic()
        self.silent_from, self.silent_until = now, now + seconds
        time.sleep(seconds)


def redis_connections_dropped(scene: Scene) -> str:
    def resumes(blackout: int) -> float:
        jobs.ring(*[Job(pk=0, queue=jobs.BULK)] * BACKLOG)
        relay.forget(blackout)
        since = time.monotonic()
        time.sleep(1.5)  # for what the workers had in hand to be done
        quiet_at = datetime.now(UTC)
        return within(SECONDS_TO_RESUME, lambda: scene.workers_ran_since(quiet_at), "sweeps and jobs to resume", since)

    with ForgetfulRelay(urlsplit(scene.stack.broker.url).port or 0) as relay:
        url = f"redis://{HOST}:{relay.server_address[1]}/0"
        try:
            with scene.restarted("worker", "background", "scheduler", REDIS_URL=url):
                started_at = datetime.now(UTC)
                within(60, lambda: scene.workers_ran_since(started_at), "the workers to start")
                measured = f"Sweeps and jobs resumed {resumes(0):.1f} s after their connections went silent"
                if not scene.short:
                    measured += f", and {resumes(60):.1f} s after a minute in which new ones did too"
        finally:
            relay.shutdown()
    return f"{measured}."
