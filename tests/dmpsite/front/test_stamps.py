from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from dmpsite.front import stamps as module
from dmpsite.front.stamps import Stamps

NOON = datetime(2027, 3, 1, 12, tzinfo=UTC)


def after(seconds):
    return NOON + timedelta(seconds=seconds)


@pytest.fixture
def host(monkeypatch):
    """Its monotonic clock reads 100 at the database's noon."""
    host = SimpleNamespace(seconds=100.0, stamps=Stamps())
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: host.seconds))
    host.stamps.calibrate(100, NOON, 100)
    return host


def test_a_stamp_is_on_the_databases_clock_and_a_slow_reading_does_not_move_it(host):
    host.stamps.calibrate(101, after(1.5), 104)
    host.seconds = 105
    assert host.stamps.take().at == after(5)


def test_stamps_follow_a_clock_that_steps_forward(host):
    host.stamps.calibrate(100, after(30), 100)
    assert host.stamps.take().at == after(30)


def test_stamps_never_go_backwards_and_never_tie(host):
    first = host.stamps.take().at
    host.stamps.calibrate(100, after(-30), 100)
    second, third = host.stamps.take().at, host.stamps.take(waited=2).at
    assert first < second < third < after(0.001)
    host.seconds = 140
    assert host.stamps.take().at == after(10)


def test_nothing_is_cleared_past_a_request_in_hand(host):
    host.stamps.cleared_through()
    host.seconds = 101
    held = host.stamps.take()
    for host.seconds in (102, 103, 104):
        cleared = host.stamps.cleared_through()
    assert cleared == held.at == after(1)
    host.stamps.finish(held)
    assert host.stamps.cleared_through() == after(4)


def test_after_a_pause_nothing_is_cleared_until_the_kernels_backlog_has_been_read(host):
    host.stamps.cleared_through()
    host.seconds = 120
    assert host.stamps.cleared_through() == NOON
    host.stamps.finish(unread := host.stamps.take(waited=15))
    assert unread.at == host.stamps.cleared_through() == after(5)
    assert host.stamps.cleared_through() >= after(20)
