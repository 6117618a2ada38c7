"""A production-mode installation on loopback: its own PostgreSQL, Redis, mail server, web server and workers."""

import json
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, NamedTuple

import django

from benchmarks.servers import HOST, Postgres, Process, Redis, free_port, own_servers, wait_until

ROOT = Path(__file__).resolve().parent.parent
DATABASE, APP_ROLE = "backstop", "app"


class Reply(NamedTuple):
    status: int  # 0 when no answer came
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)


class Connection:
    """One kept-alive connection to the web server, as its TLS proxy would make."""

    def __init__(self, port: int, timeout: float = 60) -> None:
        self.http = HTTPConnection(HOST, port, timeout=timeout)

    def send(self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None) -> Reply:
        sent = {
            "X-Forwarded-Proto": "https",
            "X-Forwarded-For": HOST,
            "Content-Type": "application/json",
            **(headers or {}),
        }
        try:
            self.http.request(method, path, None if body is None else json.dumps(body), sent)
            response = self.http.getresponse()
            return Reply(response.status, response.read())
        except (OSError, HTTPException):
            self.http.close()
            return Reply(0, b"")


class Stack:
    def __init__(self, folder: Path, postgres: Postgres, broker: Redis, variables: Mapping[str, str]) -> None:
        self.folder, self.postgres, self.broker, self.port = folder, postgres, broker, free_port()
        mail_port = free_port()
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("DMP_", "DJANGO_"))}
        self.environment = inherited | {
            "DJANGO_SETTINGS_MODULE": "dmpsite.settings",
            "DATABASE_URL": postgres.url(DATABASE, APP_ROLE),
            "REDIS_URL": broker.url,
            "DMP_HOME": str(folder / "home"),
            "DMP_EMAIL_URL": f"smtp://{HOST}:{mail_port}",
            "DMP_PROXY_COUNT": "1",
            **{name: secrets.token_hex(32) for name in ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS")},
            **variables,
        }
        mail = [
            "nice",
            sys.executable,
            "-m",
            "aiosmtpd",
            "-n",
            "-l",
            f"{HOST}:{mail_port}",
            "-c",
            "aiosmtpd.handlers.Sink",
        ]
        self.mail = Process(mail, folder / "mail.log")
        self.app = {
            "web": self.command("web", "serve", f"--bind={HOST}:{self.port}"),
            "worker": self.command("worker", "worker"),
            "background": self.command("background", "worker", "--queues=bulk", "--processes=1"),
            "scheduler": self.command("scheduler", "scheduler"),
        }

    def command(self, name: str, *arguments: str) -> Process:
        command = [sys.executable, ROOT / "manage.py", *arguments]
        return Process(command, self.folder / f"{name}.log", environment=self.environment, cwd=ROOT)

    def manage(self, *arguments: object, as_owner: bool = False) -> str:
        environment = self.environment | ({"DATABASE_URL": self.postgres.url(DATABASE)} if as_owner else {})
        command = [sys.executable, str(ROOT / "manage.py"), *map(str, arguments)]
        done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{arguments[0]} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def is_healthy(self) -> bool:
        return Connection(self.port).send("GET", "/healthz").status == 200

    def start(self) -> None:
        """Start whatever is not running, as a supervisor would, and wait until it all answers."""

        def healthy() -> bool:
            for process in (self.postgres, self.broker, self.mail, *self.app.values()):
                if not process.is_running:
                    process.start()
            return self.is_healthy()

        wait_until(healthy, "the installation", 180)

    def stop(self) -> None:
        for process in (*self.app.values(), self.mail):
            process.stop()


@contextmanager
def running_stack(**variables: str) -> Iterator[Stack]:
    """Yield a running installation, with Django set up in this process on its database, to make and check data."""
    with own_servers() as (folder, postgres, broker):
        stack = Stack(folder, postgres, broker, variables)
        postgres.execute(f"CREATE DATABASE {DATABASE}")
        postgres.execute(f"CREATE ROLE {APP_ROLE} LOGIN")
        stack.manage("migrate", as_owner=True)
        stack.manage("grant_app_role", APP_ROLE, as_owner=True)
        os.environ.clear()
        os.environ.update(stack.environment | {"DMP_LOG_LEVEL": "CRITICAL"})
        django.setup()
        try:
            stack.start()
            yield stack
        finally:
            stack.stop()
            disconnect()


def disconnect() -> None:
    from django.db import connection

    connection.close()
    connection.close_pool()  # type: ignore[attr-defined]
