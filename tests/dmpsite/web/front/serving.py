"""A real web process on the test's own PostgreSQL database, and raw HTTP to it."""

import json
import signal
import socket
import sys
import uuid
from contextlib import contextmanager
from datetime import timedelta
from http.client import HTTPResponse
from typing import NamedTuple

import psycopg
import pytest
from django.db import connection

from auctions.core.models import Round
from benchmarks.servers import HOST, Process, free_port, wait_until
from dmpsite.accounts.tokens import issue_token
from dmpsite.db import clock
from tests.installation import ROOT, clean_environment
from tests.world import World

# The command's own checks would refuse the test's role, which owns the tables.
SERVE = """
import django, sys
from django.conf import settings
django.setup()
settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
from dmpsite.work.management.commands.serve import Command
Command().handle(bind=("127.0.0.1", int(sys.argv[1])), processes=1, threads=2)
"""


class Reply(NamedTuple):
    status: int
    headers: dict
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Request:
    """Its head is sent at once, and its body as the test chooses."""

    def __init__(self, port, line, headers=(), body=b"", *, length=None, wrap=lambda plain: plain):
        self.socket = wrap(socket.create_connection((HOST, port), timeout=60))
        sent = {"Host": f"{HOST}:{port}", **dict(headers)}
        if "Transfer-Encoding" not in sent:
            sent["Content-Length"] = len(body) if length is None else length
        head = "".join(f"{name}: {value}\r\n" for name, value in sent.items())
        self.send(f"{line} HTTP/1.1\r\n{head}\r\n".encode() + body)

    def send(self, data):
        self.socket.sendall(data)
        return self

    def begin(self):
        response = HTTPResponse(self.socket)
        response.begin()
        return response

    def reply(self):
        with self.socket, self.begin() as response:
            return Reply(response.status, dict(response.headers), response.read().decode())


def chunks(*parts):
    return b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in parts)


def database_url():
    found = connection.settings_dict
    return f"postgres://{found['USER']}:{found['PASSWORD']}@{found['HOST']}:{found['PORT']}/{found['NAME']}"


class Web(Process):
    def __init__(self, folder):
        self.port = free_port()
        self.temporary = folder / f"web-{self.port}"
        self.temporary.mkdir()
        variables = {"DJANGO_SETTINGS_MODULE": "tests.settings", "TMPDIR": self.temporary}
        environment = clean_environment(TEST_DATABASE_URL=database_url(), **variables)
        command = [sys.executable, "-c", SERVE, self.port]
        super().__init__(command, self.temporary.with_suffix(".log"), environment=environment, cwd=ROOT)

    def answers(self):
        assert self.is_running, self.log.read_text()
        try:
            return Request(self.port, "GET /healthz").reply().json["database"]
        except OSError:
            return False

    @contextmanager
    def paused(self):
        self.child.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.child.send_signal(signal.SIGCONT)


@pytest.fixture
def world(committed_db):
    return World()


@pytest.fixture
def round(world):
    world.declare()
    return world.open_round()


@pytest.fixture
def start_web(committed_db, tmp_path):
    started = []

    def start(count):
        for web in (new := [Web(tmp_path) for _ in range(count)]):
            started.append(web)
            web.start()
        wait_until(lambda: all(web.answers() for web in new), "the web server")
        return new

    yield start
    for web in started:
        web.stop()


@pytest.fixture
def web(start_web):
    return start_web(1)[0]


def token(user):
    return {"Authorization": f"Bearer {issue_token(user, 'test')}", "Content-Type": "application/json"}


def session(world, user):
    return {"Cookie": f"sessionid={world.client(user).session.session_key}"}


def bid_body(**fields):
    return json.dumps({"id": str(uuid.uuid4()), **fields}).encode()


def post_bid(web, round, headers, price="-5.00", **fields):
    return Request(web.port, f"POST /api/v1/rounds/{round.pk}/bids/", headers, bid_body(price=price, **fields))


def end_bidding(round):
    """Move the deadline to a moment from now, and let it pass."""
    Round.objects.filter(pk=round.pk).update(deadline=clock.now() + timedelta(seconds=0.1))
    round.refresh_from_db()
    wait_until(lambda: clock.now() > round.deadline + timedelta(seconds=0.05), "the deadline")


@contextmanager
def stuck_before_the_round():
    """Hold every request as its token is checked: it has been stamped, and holds none of the round's locks."""
    with psycopg.connect(database_url()) as other:
        other.execute("LOCK accounts_apitoken")
        yield other
