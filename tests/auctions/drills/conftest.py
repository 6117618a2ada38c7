from datetime import timedelta

import pytest

from dmpsite.work import health


@pytest.fixture(autouse=True)
def lasting_heartbeat(monkeypatch):
    """These tests do the worker's part themselves, so nothing beats while a step runs."""
    monkeypatch.setattr(health, "SILENT_AFTER", timedelta(minutes=10))


@pytest.fixture
def make_world(make_world):
    """Funds large enough for a drill's round figures."""
    return lambda *rulebook, **options: make_world(*rulebook, **{"funded": 50_000_000_00} | options)
