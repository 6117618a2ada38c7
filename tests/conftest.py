import os

import pytest
from hypothesis import settings

pytest_plugins = ["tests.installation"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--route-rules", help="walk only the routes of this module of tests/routes/rules")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        fixtures = set(item.fixturenames)
        if fixtures & {"db", "transactional_db"} and not item.get_closest_marker("django_db"):
            item.add_marker(pytest.mark.django_db(transaction="transactional_db" in fixtures))
        if "installations" in fixtures:
            item.add_marker(pytest.mark.processes)
        if "chromium" in fixtures:
            item.add_marker(pytest.mark.browser)
        if item.get_closest_marker("postgres") and not os.environ.get("TEST_DATABASE_URL"):
            item.add_marker(pytest.mark.skip(reason="needs PostgreSQL: set TEST_DATABASE_URL"))


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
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
