"""One process's stamps: the database's clock read without the database, and the bids that are still in hand."""

import time
from datetime import UTC, datetime, timedelta

from dmpsite.web.front.arrival import TICK, Arrival

_JITTER = timedelta(milliseconds=10)


class Stamps:
    """One process's clock for stamps, and its requests in hand. Only the event loop uses it, so it needs no lock."""

    def __init__(self) -> None:
        self.offset: float | None = None  # the database's clock less this host's monotonic one
        self.latest = self.checked = datetime.fromtimestamp(0, UTC)
        self.in_hand: set[Arrival] = set()
        self.recent: list[datetime] = []
        self.dropped: set[tuple[str, datetime]] = set()

    def calibrate(self, asked: float, reading: datetime, answered: float) -> None:
        """Adjust the offset by a clock reading taken between two monotonic times. A slow answer changes it little."""
        lowest, highest = reading.timestamp() - answered, reading.timestamp() - asked
        self.offset = lowest if self.offset is None else min(max(self.offset, lowest), highest)

    def _read(self, seconds_ago: float = 0) -> datetime:
        assert self.offset is not None, "the front takes no request before it has read the clock"
        return datetime.fromtimestamp(time.monotonic() - seconds_ago + self.offset, UTC)

    def now(self) -> datetime:
        self.latest = max(self._read(), self.latest + TICK)
        return self.latest

    def take(self, subject: str, waited: float = 0) -> Arrival:
        """Stamp a request whose last byte came this many seconds ago. It is in hand until `finish`."""
        at = self.now()
        if waited and at < self._read() + _JITTER:  # further ahead, stamps are waiting for a clock that stepped back
            at = self._read(waited)
            self.recent.append(at)
        self.in_hand.add(arrival := Arrival(at, subject))
        return arrival

    def finish(self, arrival: Arrival, *, dropped: bool = False) -> None:
        self.in_hand.discard(arrival)
        if dropped:
            self.dropped.add((arrival.subject, arrival.at.replace(microsecond=0)))  # a flood makes a row a second

    def cleared_through(self) -> datetime:
        """Return the moment before which everything that arrived has been stamped.

        It trails by one call, and by any request that lay unread since, because more may be waiting in the kernel.
        """
        checked, self.checked = self.checked, self.now()
        recent, self.recent = self.recent, []
        return min([checked, *recent])

    def unfinished(self) -> dict[str, datetime]:
        """Return each subject's oldest stamp in hand, so that one round's trouble does not hold another's close."""
        return {each.subject: each.at for each in sorted(self.in_hand, key=lambda each: each.at, reverse=True)}
