from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from dmpsite.web.front import stamps as module
from dmpsite.web.front.stamps import Stamps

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
    assert host.stamps.take("rounds/1").at == after(5)


def test_stamps_follow_a_clock_that_steps_forward(host):
    host.stamps.calibrate(100, after(30), 100)
    assert host.stamps.take("rounds/1").at == after(30)


def test_stamps_never_go_backwards_and_never_tie(host):
    first = host.stamps.take("rounds/1").at
    host.stamps.calibrate(100, after(-30), 100)
    second, third = host.stamps.take("rounds/1").at, host.stamps.take("rounds/1", waited=2).at
    assert first < second < third < after(0.001)
    host.seconds = 140
    assert host.stamps.take("rounds/1").at == after(10)


def test_the_oldest_request_in_hand_is_reported_for_each_subject(host):
    taken = []
    for host.seconds, subject in ((101, "rounds/1"), (102, "rounds/2"), (103, "rounds/1")):
        taken.append(host.stamps.take(subject))
    assert host.stamps.unfinished() == {"rounds/1": after(1), "rounds/2": after(2)}
    host.stamps.finish(taken[0])
    host.stamps.finish(taken[1], dropped=True)
    assert (host.stamps.unfinished(), host.stamps.dropped) == ({"rounds/1": after(3)}, {("rounds/2", after(2))})


def test_after_a_pause_nothing_is_cleared_until_the_kernels_backlog_has_been_read(host):
    host.stamps.cleared_through()
    host.seconds = 120
    assert host.stamps.cleared_through() == NOON
    host.stamps.finish(unread := host.stamps.take("rounds/1", waited=15))
    assert unread.at == host.stamps.cleared_through() == after(5)
    assert host.stamps.cleared_through() >= after(20)
