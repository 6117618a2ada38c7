"""`make test`: every test on SQLite, then those that use a database again on PostgreSQL and Redis, where found."""

import os
import subprocess
import sys

from playwright.sync_api import sync_playwright

from tests import servers

NO_TESTS = 5


def pytest(marks, **variables):
    environment = {
        name: value for name, value in os.environ.items() if name not in ("TEST_DATABASE_URL", "TEST_REDIS_URL")
    }
    workers = ["-n", str(min(os.cpu_count() or 1, 4)), "--dist", "loadfile"]
    command = [sys.executable, "-m", "pytest", "-q", *workers, "-m", marks, *sys.argv[1:]]
    status = subprocess.run(command, env=environment | variables).returncode
    return 0 if status == NO_TESTS and sys.argv[1:] else status


def main():
    with sync_playwright() as playwright:
        has_chromium = servers.find_chromium(playwright)
    if not has_chromium:
        print("No Chromium was found, so Playwright's own is being fetched.", flush=True)
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"])

    print("== On SQLite and the embedded broker", flush=True)
    status = pytest("not postgres")
    postgres, broker = servers.find_postgres(), servers.find_redis()
    if postgres and broker:
        print("== On PostgreSQL and Redis", flush=True)
        marks = "(django_db or processes or postgres) and not one_database"
        return pytest(marks, TEST_DATABASE_URL=postgres, TEST_REDIS_URL=broker) or status
    missing = " and ".join(name for name, found in (("PostgreSQL", postgres), ("Redis", broker)) if not found)
    print(f"== Skipped the pass on PostgreSQL and Redis, with the race and fault tests: {missing} did not answer.")
    print("   Set TEST_DATABASE_URL and TEST_REDIS_URL to run it.")
    return status or int(bool(os.environ.get("CI")))


if __name__ == "__main__":
    sys.exit(main())
