"""The demo as its users start and stop it."""

import os
import signal
import sqlite3
import subprocess

import psycopg
import pytest

from benchmarks.servers import descendants, wait_until
from tests.installation import Installation, scratch_database


def alive(pids):
    listed = subprocess.run(["ps", "-o", "pid=,stat=", "-p", ",".join(map(str, pids))], capture_output=True, text=True)
    return [line for line in listed.stdout.splitlines() if "Z" not in line]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_leaves_no_process_and_a_restart_keeps_the_data(installations, stop):
    with installations() as demo:
        assert demo.status("/healthz") == 200
        count = "from auctions.core.models import Bid; print(Bid.objects.count())"
        bids, keys = demo.manage("shell", "-v0", "-c", count).stdout, (demo.home / "demo.json").read_text()
        family = descendants(demo.process.pid)
        assert len(family) > 5
        demo.process.send_signal(stop)
        assert demo.process.wait(30) == 0
        assert alive(family) == []

        demo.start()
        assert demo.manage("shell", "-v0", "-c", count).stdout == bids != "0\n"
        assert (demo.home / "demo.json").read_text() == keys
        assert (demo.home / "demo.json").stat().st_mode & 0o077 == 0


def test_healthz_fails_when_the_worker_dies_and_a_second_demo_is_refused(installations):
    with installations(empty=True) as demo:
        assert "already running" in demo.manage("demo", check=False).stderr
        for pid in descendants(demo.process.pid)[1:]:
            command = subprocess.run(["ps", "-o", "args=", "-p", str(pid)], capture_output=True, text=True).stdout
            if command.rstrip().endswith(" worker"):
                os.kill(pid, signal.SIGKILL)
        wait_until(lambda: demo.status("/healthz") == 503, "healthz to fail")
        assert demo.status("/accounts/login/") == 200


def test_a_database_that_holds_anything_else_is_refused_untouched(tmp_path):
    with scratch_database() as url:
        connect = (lambda: psycopg.connect(url)) if url else (lambda: sqlite3.connect(tmp_path / "theirs.db"))
        with connect() as database:
            database.execute("CREATE TABLE payroll (name text)")
        done = Installation(tmp_path / "home", url or f"sqlite:///{tmp_path}/theirs.db").manage("demo", check=False)
        assert done.returncode == 1
        assert "payroll" in done.stderr and "Traceback" not in done.stderr
        tables = "SELECT relname FROM pg_stat_user_tables" if url else "SELECT name FROM sqlite_master"
        with connect() as database:
            assert database.execute(tables).fetchall() == [("payroll",)]


@pytest.mark.parametrize("command", ["serve", "worker", "scheduler"])
def test_outside_the_demo_nothing_starts_without_its_secrets(tmp_path, command):
    done = Installation(tmp_path / "home").manage(command, check=False)
    assert done.returncode == 1
    assert "DMP_SECRET_KEY, DMP_SEALING_KEYS, DMP_SIGNING_KEYS" in done.stderr
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize("demo_mode", [False, True])
def test_one_click_sign_in_needs_demo_mode_and_a_demos_database(world, client, settings, demo_mode):
    settings.DMP_DEMO = demo_mode
    world.manager.email = "manager@demo.invalid"
    world.manager.save()
    assert client.post("/demo/sign-in/", {"part": "manager"}).status_code == 404
    assert "Try the demo" not in client.get("/accounts/login/").text
