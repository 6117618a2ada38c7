"""`manage.py demo`: prepares a demo in DMP_HOME, runs its processes, and stops them all together."""

import argparse
import fcntl
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from dmpsite.launch.data_folder import data_folder, demo_settings, demo_settings_file

HOST = "127.0.0.1"
START_SECONDS = 90
STOP_SECONDS = 6
SECRETS = ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS")


class DemoError(Exception):
    pass


class Stopped(Exception):
    pass


class Processes:
    """The demo's child processes. Each leads a process group of its own, so that its pool can be ended with it."""

    def __init__(self) -> None:
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self.stopping = False

    def start(self, name: str, *command: str) -> subprocess.Popen[bytes]:
        path = [str(Path(__file__).resolve().parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {"DMP_HOME": str(data_folder()), "PYTHONPATH": os.pathsep.join(path)}
        environment |= {"DMP_PARENT": str(os.getpid()), "DMP_DEMO": "1"}
        self.children[name] = child = subprocess.Popen(
            [sys.executable, "-m", "dmpsite", *command],
            stdin=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )
        return child

    def pause(self) -> None:
        time.sleep(0.1)
        if self.stopping:
            raise Stopped

    def run(self, name: str, *command: str) -> None:
        child = self.start(name, *command)
        while child.poll() is None:
            self.pause()
        if self.children.pop(name).returncode:
            raise DemoError(f"The demo did not start: {name} failed.")

    def ended(self) -> list[str]:
        return [name for name, child in self.children.items() if child.poll() is not None]

    def stop(self) -> None:
        for child in self.children.values():
            child.terminate()
        give_up = time.monotonic() + STOP_SECONDS
        for child in self.children.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(give_up - time.monotonic(), 0))
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()


def _port() -> int:
    text = os.environ.get("PORT") or "8000"
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise DemoError(f"PORT must be a number from 1 to 65535, not {text!r}.")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, int(text)))
        except OSError as error:
            raise DemoError(f"Port {text} cannot be used ({error.strerror}). Choose another with PORT.") from None
    return int(text)


def _write_settings(port: int) -> None:
    """Write the demo's settings to DMP_HOME, so that other commands find the same installation."""
    kept = demo_settings()
    values = {name: kept.get(name) or secrets.token_hex(32) for name in SECRETS}
    values["DMP_REDIS_PREFIX"] = kept.get("DMP_REDIS_PREFIX") or f"backstop-demo-{secrets.token_hex(4)}:"
    values |= {"DMP_DEMO": "1", "DMP_SITE_URL": f"http://{HOST}:{port}"}
    values |= {name: os.environ[name] for name in ("DATABASE_URL", "REDIS_URL") if os.environ.get(name)}
    draft = demo_settings_file().with_suffix(".new")
    draft.touch(mode=0o600)
    draft.write_text(json.dumps(values, indent=1))
    draft.replace(demo_settings_file())


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _serve(processes: Processes, port: int, *, sample: bool) -> None:
    print(f"Preparing the demo in {data_folder()} ...", flush=True)
    _write_settings(port)
    try:
        processes.run("its set-up", "prepare_demo", *([] if sample else ["--empty"]))
    except DemoError:
        if os.environ.get("DATABASE_URL"):  # a database that was refused must not be found by later commands
            remaining = {name: value for name, value in demo_settings().items() if name != "DATABASE_URL"}
            demo_settings_file().write_text(json.dumps(remaining, indent=1))
        raise
    processes.start("the web server", "serve", f"--bind={HOST}:{port}", "--processes=1")
    processes.start("the worker", "worker")
    processes.start("the scheduler", "scheduler")
    give_up = time.monotonic() + START_SECONDS
    while not _is_healthy(port):
        processes.pause()
        if processes.ended() or time.monotonic() > give_up:
            raise DemoError(f"The demo did not start: {' and '.join(processes.ended()) or 'a worker'} did not come up.")
    print(f"Backstop is running at http://{HOST}:{port}/  (Ctrl-C stops it)", flush=True)
    processes.start("the background worker", "worker", "--queues", "bulk", "simulation")
    reported: set[str] = set()
    while "the web server" not in reported:
        processes.pause()
        for name in set(processes.ended()) - reported:
            # The pages stay up without a worker: bids are still taken, and /healthz says what is wrong.
            print(f"{name.capitalize()} has stopped. Restart the demo to bring it back.", file=sys.stderr, flush=True)
            reported.add(name)
    raise DemoError("The demo has stopped.")


def run_demo(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="demo", description="Run Backstop with sample data. Set PORT and DMP_HOME to move it."
    )
    parser.add_argument("--empty", action="store_true", help="start with two administrators and nothing else")
    options, processes = parser.parse_args(arguments), Processes()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: setattr(processes, "stopping", True))
    try:
        data_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(data_folder() / "demo.lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise DemoError(f"A demo is already running in {data_folder()}.") from None
            try:
                _serve(processes, _port(), sample=not options.empty)
            finally:
                processes.stop()
    except (DemoError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except Stopped:
        print("Stopped.", flush=True)
    return 0


def end_with_parent() -> None:
    """Have this demo process end with its launcher, on Linux, even if the launcher is killed outright."""
    if (parent := os.environ.pop("DMP_PARENT", None)) and sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGTERM)  # PR_SET_PDEATHSIG
        if os.getppid() != int(parent):
            sys.exit(1)
