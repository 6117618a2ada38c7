"""A PostgreSQL and a Redis of our own, on loopback, in a temporary folder.

`python -m benchmarks.servers COMMAND...` runs a command with TEST_DATABASE_URL and TEST_REDIS_URL set to them.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import redis

HOST = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    give_up = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"Waited {seconds} seconds for {what}.")
        time.sleep(0.05)


def postgres_program(name: str) -> str:
    """Return the path of one of PostgreSQL's programs, which Debian keeps off the PATH."""
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    if not (found := str(installed[-1]) if installed else shutil.which(name)):
        raise FileNotFoundError(f"PostgreSQL's {name} was not found.")
    return found


def descendants(pid: int) -> list[int]:
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True, check=True).stdout
    parents = {int(child): int(parent) for child, parent in map(str.split, table.splitlines())}
    found = [pid]
    for parent in found:
        found += [child for child, its_parent in parents.items() if its_parent == parent]
    return found


def cpu_seconds(pid: int) -> float:
    """Return the CPU time used so far by the process and all that it has started, or 0 where there is no /proc."""
    ticks = 0
    for each in descendants(pid):
        with suppress(OSError):
            fields = Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split()
            ticks += sum(map(int, fields[11:15]))  # user and system time, its own and its ended children's
    return ticks / os.sysconf("SC_CLK_TCK")


def _signal_each(pids: list[int], number: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def kill_family(child: subprocess.Popen[bytes]) -> None:
    """Kill the process and all that it has started, as a power cut would, with no chance to tidy up."""
    child.send_signal(signal.SIGSTOP)  # so that it starts no more while we list them
    _signal_each(descendants(child.pid), signal.SIGKILL)
    child.wait()


class Process:
    """A server that we start, and may kill and start again. Only its own process ids are ever signalled."""

    def __init__(
        self,
        command: Sequence[object],
        log: Path,
        *,
        environment: Mapping[str, str] | None = None,
        user: str | None = None,
        cwd: Path | None = None,
        stop_signal: int = signal.SIGTERM,
    ) -> None:
        self.command, self.log, self.environment = list(map(str, command)), log, environment
        self.user, self.cwd, self.stop_signal = user, cwd or log.parent, stop_signal
        self.child: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self.child is not None and self.child.poll() is None

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                self.command,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                env=self.environment,
                user=self.user,
                cwd=self.cwd,
            )

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.child.pid) if self.child else 0

    def kill(self) -> None:
        if self.child and self.is_running:
            kill_family(self.child)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Freeze the process and all that it has started for a while, leaving their sockets open."""
        assert self.child is not None
        self.child.send_signal(signal.SIGSTOP)
        pids = descendants(self.child.pid)
        try:
            _signal_each(pids, signal.SIGSTOP)
            yield
        finally:
            _signal_each(pids, signal.SIGCONT)

    def stop(self) -> None:
        if self.child and self.is_running:
            self.child.send_signal(self.stop_signal)
            with suppress(subprocess.TimeoutExpired):
                self.child.wait(10)
            self.kill()


class Postgres(Process):
    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self.port, data = free_port(), folder / "postgres"
        data.mkdir(mode=0o700)
        user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if user:
            folder.chmod(0o711)
            shutil.chown(data, user)
        initdb = [
            postgres_program("initdb"),
            "-D",
            str(data),
            "-U",
            "owner",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        ]
        subprocess.run(initdb, check=True, capture_output=True, user=user, cwd=data)
        options = {"port": self.port, "listen_addresses": HOST, "unix_socket_directories": "", "max_connections": 200}
        options["fsync"] = "on" if durable else "off"
        command = [postgres_program("postgres"), "-D", data, *(f"--{name}={value}" for name, value in options.items())]
        super().__init__(command, folder / "postgres.log", user=user, cwd=data, stop_signal=signal.SIGINT)

    def url(self, database: str = "postgres", role: str = "owner") -> str:
        return f"postgres://{role}@{HOST}:{self.port}/{database}"

    def answers(self) -> bool:
        if not self.is_running:  # after a kill it refuses to start until its old processes have been reaped
            super().start()
        try:
            psycopg.connect(self.url(), connect_timeout=2).close()
        except psycopg.Error:
            return False
        return True

    def start(self) -> None:
        wait_until(self.answers, "PostgreSQL")

    def execute(self, statement: str, database: str = "postgres") -> int:
        """Run a statement as the owner, and return the number of rows that it found or changed."""
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            return connection.execute(statement.encode()).rowcount


class Redis(Process):
    def __init__(self, folder: Path) -> None:
        port = free_port()
        self.url = f"redis://{HOST}:{port}/0"
        super().__init__(["redis-server", "--bind", HOST, "--port", port, "--save", ""], folder / "redis.log")

    def answers(self) -> bool:
        try:
            with redis.Redis.from_url(self.url, socket_timeout=2) as client:
                return bool(client.ping())
        except redis.RedisError:
            return False

    def start(self) -> None:
        super().start()
        wait_until(self.answers, "Redis")


@contextmanager
def own_servers(*, durable: bool = True) -> Iterator[tuple[Path, Postgres, Redis]]:
    with tempfile.TemporaryDirectory(prefix="backstop-") as name:
        folder = Path(name)
        postgres, broker = Postgres(folder, durable=durable), Redis(folder)
        try:
            postgres.start()
            broker.start()
            yield folder, postgres, broker
        finally:
            broker.stop()
            postgres.stop()


def main() -> int:
    with own_servers(durable=False) as (_, postgres, broker):
        urls = {"TEST_DATABASE_URL": postgres.url(), "TEST_REDIS_URL": broker.url}
        return subprocess.run(sys.argv[1:], env=os.environ | urls).returncode


if __name__ == "__main__":
    sys.exit(main())
