"""The arrival time of the request in hand. Services judge it against a deadline by this, so no queue of ours counts."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta

from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.web.front import barrier

TICK = timedelta(microseconds=1)


@dataclass(eq=False)
class Arrival:
    at: datetime  # of its last byte, on the database's clock
    subject: str = ""
    may_wait: bool = True  # for requests that arrived before it


class OutOfTurn(BaseException):
    """A signal to the front to run the request again shortly. Like a cancellation, it passes Django's handlers."""


_current: ContextVar[Arrival | None] = ContextVar("arrival", default=None)


@contextmanager
def of_request(arrival: Arrival | None) -> Iterator[None]:
    token = _current.set(arrival)
    try:
        yield
    finally:
        _current.reset(token)


def stamp(deadline: datetime | None = None) -> datetime:
    """Return the request's time of arrival. Robots and commands come through no front, and theirs is the time now."""
    if (arrival := _current.get()) is None:
        return clock.now()
    # Stamps do not follow a clock that steps back, but nothing is late while the clock itself says that there is time.
    if deadline and arrival.at >= deadline > clock.now():
        return deadline - TICK
    return arrival.at


def wait_for_those_before(cutoff: barrier.Cutoff) -> None:
    """Raise OutOfTurn while an earlier request is queued anywhere. Call it before a refusal that one could overturn."""
    if (arrival := _current.get()) and arrival.may_wait:
        earlier = barrier.Cutoff(min(cutoff.moment, arrival.at), cutoff.subjects)
        if barrier.state_at(earlier) is barrier.State.WAITING:
            raise OutOfTurn


def may_repeat_a_lost_one(cutoff: barrier.Cutoff) -> bool:
    """Return whether a request after the deadline must not be called late. It waits if its first sending is queued."""
    wait_for_those_before(cutoff)
    state = barrier.state_at(cutoff)
    return state is barrier.State.IN_DOUBT or (state is barrier.State.WAITING and _current.get() is not None)


def next_revision_time(previous: datetime, at: datetime) -> datetime:
    """Return the time of a firm's next revision, or refuse it: of two stored out of order, the later arrival stands."""
    if at >= previous:
        return at
    if previous > clock.now():  # the clock has stepped back since
        return previous
    raise Refused("What your firm sent after this has already been stored, and stands in its place.", code="overtaken")
