"""Standing in for the front, in tests that start no server."""

from datetime import timedelta

import pytest

from dmpsite.db import clock
from dmpsite.web.front import arrival, barrier, intake
from dmpsite.web.front.models import WebProcess


def arrived(moment, seconds=0.0, **options):
    return arrival.of_request(arrival.Arrival(moment + timedelta(seconds=seconds), **options))


def web_process_behind(deadline, path):
    """A live one that has not finished a request to this path, which arrived before the deadline."""
    barrier.report("other", clock.now(), {intake.subject_of(path): deadline - timedelta(seconds=1)})


def web_process_gone(deadline, seconds_before):
    silent_since = deadline - timedelta(seconds=seconds_before)
    WebProcess.objects.create(name="gone", seen_at=silent_since, cleared_through=silent_since, awaited_at=silent_since)


@pytest.fixture(autouse=True)
def impatient_close(monkeypatch):
    monkeypatch.setattr(barrier, "USUAL_WAIT", timedelta(0))
