import gc
import os
import re
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.groups", "tests.installation", "tests.paperwork"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--route-rules", help="walk only the routes of this module of tests/routes/rules")
    parser.addoption("--record", type=Path, help="list here the tests that passed, or were collected by --collect-only")


def pytest_collection_finish():
    # The collector would otherwise walk Django and every test module again and again.
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if (path := session.config.option.record) and not hasattr(session.config, "workerinput"):
        tests = session.items if session.config.option.collectonly else reporter.stats.get("passed", [])
        path.parent.mkdir(parents=True, exist_ok=True)
        # xdist adds a test's group to its id.
        path.write_text("".join(re.sub(r"@\w+$", "", test.nodeid) + "\n" for test in tests))
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nIn CI nothing may be skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def committed_db(transactional_db):
    """For tests whose threads or processes must see each other's commits."""
    from dmpsite.db import triggers

    yield
    triggers.remove()  # so that the tables can be emptied; emptying them lays the triggers again


@pytest.fixture
def make_world(db):
    from tests.world import World

    return World


@pytest.fixture
def world(make_world):
    return make_world()


@pytest.fixture
def travel(monkeypatch):
    """`travel(minutes=5)` moves the database's clock on, as the product reads it."""
    from datetime import timedelta

    from dmpsite.db import clock

    def move(**duration):
        before = clock.now
        monkeypatch.setattr(clock, "now", lambda: before() + timedelta(**duration))

    return move
