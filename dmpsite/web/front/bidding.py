"""The bid lane's requests. Each keeps its stamp, and holds the close back, until it is stored or refused."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from io import BytesIO

from dmpsite.web.front import gateway, replies
from dmpsite.web.front.arrival import Arrival, OutOfTurn
from dmpsite.web.front.gateway import Answer, Scope
from dmpsite.web.front.lanes import Lane
from dmpsite.web.front.probe import Probe

PAUSE_SECONDS = 0.25
# These two count only while the database is up. The second is longer than any vanished host can hold a lock.
WAIT_FOR_TURN_SECONDS = 15
GIVE_UP_SECONDS = 90
MOST_FOR_EACH_SENDER = 500
THREADS_FOR_EACH_SUBJECT = 3

logger = logging.getLogger(__name__)


def _sender(scope: Scope) -> tuple[bytes, ...]:
    return tuple(value for name, value in scope["headers"] if name in (b"authorization", b"cookie"))


class _Turns:
    """A queue for each key, of which a few go at a time."""

    def __init__(self, at_once: int) -> None:
        self.places: defaultdict[object, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(at_once))
        self.queued: Counter[object] = Counter()

    @asynccontextmanager
    async def take(self, key: object) -> AsyncIterator[None]:
        self.queued[key] += 1
        try:
            async with self.places[key]:
                yield
        finally:
            self.queued[key] -= 1
            if not self.queued[key]:
                del self.queued[key], self.places[key]


class Bidding:
    def __init__(self, lane: Lane, probe: Probe) -> None:
        self.lane, self.probe, self.stamps = lane, probe, probe.stamps
        # Neither one sender's flood nor one round's stuck lock can take every thread.
        self.senders, self.subjects = _Turns(1), _Turns(THREADS_FOR_EACH_SUBJECT)

    async def _keep_trying(self, scope: Scope, body: bytes, arrival: Arrival) -> Answer:
        """Run the request until it is answered, and return that. A rerun is harmless: each has an id or works once."""
        if self.senders.queued[sender := (_sender(scope), arrival.subject)] >= MOST_FOR_EACH_SENDER:
            raise replies.too_many("bids", MOST_FOR_EACH_SENDER)
        async with self.senders.take(sender):
            while True:
                await self.probe.up.wait()
                try:
                    async with self.subjects.take(arrival.subject):
                        answer = await self.lane.run(gateway.call, scope, BytesIO(body), arrival)
                    if not answer.database_failed:
                        return answer
                except OutOfTurn:
                    pass
                await asyncio.sleep(PAUSE_SECONDS)

    async def see_through(self, scope: Scope, body: bytes, arrival: Arrival) -> Answer:
        """Return Django's answer, however long the database is away. If there is none, the close learns of the loss."""
        trying, dropped = asyncio.create_task(self._keep_trying(scope, body, arrival)), True
        try:
            if len(self.stamps.in_hand) > self.lane.most_in_hand:
                raise replies.busy()
            for second in range(GIVE_UP_SECONDS):
                arrival.may_wait = second < WAIT_FOR_TURN_SECONDS
                if (await asyncio.wait([trying], timeout=1))[0]:
                    answer = trying.result()
                    dropped = answer.response.status_code >= 500
                    return answer
                await self.probe.up.wait()
            raise replies.gave_up()
        except replies.Refusal as refusal:
            dropped = refusal.status >= 500
            raise
        finally:
            trying.cancel()
            self.stamps.finish(arrival, dropped=dropped)
            if dropped:
                logger.error("A request to a bidding route that arrived at %s could not be finished.", arrival.at)
