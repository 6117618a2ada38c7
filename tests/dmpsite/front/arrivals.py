"""Standing in for the front, in tests that start no server."""

from datetime import timedelta

import pytest

from dmpsite.db import clock
from dmpsite.front import arrival, barrier
from dmpsite.front.models import WebProcess


def arrived(moment, seconds=0.0, **options):
    return arrival.of_request(arrival.Arrival(moment + timedelta(seconds=seconds), **options))


def web_process_behind(deadline, *, silent_since=None):
    """One that has not finished what arrived before the deadline. `silent_since` is in seconds before that."""
    awaited_at = None if silent_since is None else deadline - timedelta(seconds=silent_since)
    cleared_through = (awaited_at or deadline) - timedelta(seconds=1)
    WebProcess.objects.create(name="other", seen_at=clock.now(), cleared_through=cleared_through, awaited_at=awaited_at)


@pytest.fixture(autouse=True)
def impatient_close(monkeypatch):
    monkeypatch.setattr(barrier, "USUAL_WAIT_SECONDS", 0)
