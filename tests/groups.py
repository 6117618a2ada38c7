"""Which tests are slow, and which use a database. Both follow from a test's fixtures, code and place."""

import os
import subprocess
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
LONG = ("routes", "test_api_schema.py", "test_stateful.py", "funds/cash/model")
# Each of these marks keeps a test out of `make test`. They start in this order, so that short tests fill the end.
SLOW = ("postgres", "long", "browser", "processes")
NEXT_TEST = pytest.StashKey()


def site_of(item):
    mark = item.get_closest_marker("xdist_group")
    return mark and mark.args[0]


def is_under(item, places):
    return any(item.path.is_relative_to(TESTS / place) for place in places)


def implied_marks(item):
    fixtures = set(item.fixturenames)
    names = fixtures.union(item.function.__code__.co_names)
    if fixtures & {"db", "transactional_db"} and not item.get_closest_marker("django_db"):
        yield pytest.mark.django_db(transaction="transactional_db" in fixtures)
    if names & {"installations", "scratch_database"}:
        yield from (pytest.mark.processes, pytest.mark.installation)
    if names & {"subprocess", "Installation"}:
        yield pytest.mark.processes
    if "chromium" in fixtures:
        yield pytest.mark.browser
    if item.get_closest_marker("processes") and not site_of(item):
        yield pytest.mark.xdist_group(item.path.stem)  # one worker, so that the file's processes start once
    if is_under(item, LONG):
        yield pytest.mark.long
    if item.get_closest_marker("postgres") and not os.environ.get("TEST_DATABASE_URL"):
        yield pytest.mark.skip(reason="needs PostgreSQL: set TEST_DATABASE_URL")


def rank(item):
    return next((place for place, mark in enumerate(SLOW) if item.get_closest_marker(mark)), len(SLOW))


def pytest_itemcollected(item):
    for mark in implied_marks(item):
        item.add_marker(mark)
    if rank(item) < len(SLOW):
        item.add_marker(pytest.mark.slow)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Whole files move, so that each module's fixtures are made once."""
    files = {}
    for item in items:
        files.setdefault(item.path, []).append(item)
    items[:] = [item for file in sorted(files.values(), key=lambda file: min(map(rank, file))) for item in file]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item, nextitem):
    def refuse(self, command, *_, **__):
        pytest.fail(f"This test starts {command}, so it needs @pytest.mark.processes.")

    item.stash[NEXT_TEST] = nextitem
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("slow"):
            patch.setattr(subprocess.Popen, "__init__", refuse)
        return (yield)
