"""Runs the suite in passes. `quick` is `make test`, all three are `make test-all`, and `tally` checks what they ran."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests import servers

RECORDS = Path(".pytest_cache/passes")
NO_TESTS = 5
# The database of each pass, and the marks that choose its tests.
PASSES = {
    "quick": ("SQLite", "not slow"),
    "slow": ("SQLite", "slow and not postgres"),
    "postgres": ("PostgreSQL", "postgres or ((django_db or installation) and not one_database)"),
}


def pytest(*arguments, **variables):
    # Without stored bytecode, every process that a test starts would compile the project again.
    dropped = ("TEST_DATABASE_URL", "TEST_REDIS_URL", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in dropped}
    return subprocess.run([sys.executable, "-m", "pytest", *arguments], env=environment | variables).returncode


def fetch_chromium():
    with sync_playwright() as playwright:
        if servers.find_chromium(playwright):
            return
    print("No Chromium was found, so Playwright's own is being fetched.", flush=True)
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"])


def run_pass(name, arguments):
    (database, marks), variables = PASSES[name], {}
    print(f"== The {name} pass, on {database}", flush=True)
    (RECORDS / name).unlink(missing_ok=True)
    if name == "slow":
        fetch_chromium()
    if name == "postgres":
        variables = {"TEST_DATABASE_URL": servers.find_postgres(), "TEST_REDIS_URL": servers.find_redis()}
        if missing := " and ".join(variable for variable, url in variables.items() if not url):
            print(f"== Skipped, with the race and fault tests: no server answered. Set {missing} to run it.")
            return int(bool(os.environ.get("CI")))
    workers = [
        "-n",
        str(min(os.cpu_count() or 1, 4)),
        "--dist",
        "loadfile" if name == "quick" else "loadgroup",
        "--no-loadscope-reorder",
    ]
    status = pytest("-q", *workers, "-m", marks, f"--record={RECORDS / name}", *arguments, **variables)
    return 0 if status == NO_TESTS and arguments else status


def faults(collected, passed):
    """`passed` has the ids of the tests that passed, by pass."""
    runs = Counter((test, PASSES[name][0]) for name, tests in passed.items() for test in tests)
    ran = {test for test, _ in runs}
    yield from (f"{test} passed in no pass." for test in sorted(set(collected) - ran))
    yield from (f"{test} ran, but is not collected." for test in sorted(ran - set(collected)))
    yield from (f"{test} ran {count} times on {database}." for (test, database), count in runs.items() if count > 1)
    yield from (f"The {name} pass ran nothing." for name in PASSES if not passed.get(name))


def recorded(name):
    return (RECORDS / name).read_text().splitlines() if (RECORDS / name).exists() else []


def tally():
    if status := pytest("--collect-only", "-qqq", f"--record={RECORDS / 'collected'}"):
        return status
    collected, passed = recorded("collected"), {name: recorded(name) for name in PASSES}
    found = list(faults(collected, passed))
    counts = ", ".join(f"{len(tests)} in the {name} pass" for name, tests in passed.items())
    print(*found, f"Of {len(collected)} tests collected, there passed {counts}.", sep="\n")
    return int(bool(found))


def main(names, *arguments):
    if names == "tally":
        return tally()
    statuses = [run_pass(name, arguments) for name in names.split(",")]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
