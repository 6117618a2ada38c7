"""Bounded pools of threads, so that no kind of request can keep another from Django."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from typing import Any, TypeVar

from django.conf import settings

from dmpsite.web.front import replies
from dmpsite.web.front.intake import LaneName

Result = TypeVar("Result")
LONGEST_GIVING_WAY, LONGEST_READ_IN_LINE = 2, 10  # seconds
RUSH, RUSH_SECONDS = 8, 2  # so many requests in so long


class Lane:
    def __init__(self, name: str, threads: int, most_in_hand: int) -> None:
        self.threads, self.most_in_hand = ThreadPoolExecutor(threads, name), most_in_hand
        self.in_hand = 0
        self.latest = deque([-math.inf] * RUSH, RUSH)
        self.idle = asyncio.Event()
        self.idle.set()

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Return the result of work run in the lane. Cancelling unqueues it; once started it runs on, and counts."""
        if self.in_hand >= self.most_in_hand:
            raise replies.busy()
        loop, queued = asyncio.get_running_loop(), self.threads.submit(work, *arguments)
        self.in_hand += 1
        self.latest.append(time.monotonic())
        self.idle.clear()
        queued.add_done_callback(lambda _: loop.is_closed() or loop.call_soon_threadsafe(self._leave))
        return await asyncio.wrap_future(queued)

    def is_rushed(self) -> bool:
        return self.latest[0] > time.monotonic() - RUSH_SECONDS

    def _leave(self) -> None:
        self.in_hand -= 1
        if not self.in_hand:
            self.idle.set()


async def _in_time(waiting: Awaitable[object], seconds: float) -> bool:
    try:
        async with asyncio.timeout(seconds):
            await waiting
    except TimeoutError:
        return False
    return True


class GivingWay:
    """A gate that lets work that can wait go one at a time, between bids: Python's threads share one core equally."""

    def __init__(self, bids: Lane) -> None:
        self.bids, self.turn = bids, asyncio.Lock()

    @asynccontextmanager
    async def between_bids(self, longest_in_line: float) -> AsyncIterator[bool]:
        """Yield whether a gap between bids came in time. If not, the work still has its turn, if that came."""
        has_turn = await _in_time(self.turn.acquire(), longest_in_line)
        try:
            yield has_turn and await _in_time(self.bids.idle.wait(), LONGEST_GIVING_WAY)
        finally:
            if has_turn:
                self.turn.release()


class Reads:
    """The pages' lane as a read gets it: in a rush it gives way, so that bids and managers' writes go first."""

    def __init__(self, pages: Lane, bids: Lane) -> None:
        self.pages, self.bids, self.way = pages, bids, GivingWay(bids)

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        async with self.way.between_bids(LONGEST_READ_IN_LINE) if self.bids.is_rushed() else nullcontext():
            return await self.pages.run(work, *arguments)


class RedrawLane(Lane):
    """The lane for pages' redraws. It refuses only under load, since a refusal for one bid would tell of that bid."""

    def __init__(self, bids: Lane) -> None:
        super().__init__(LaneName.REDRAWS, 1, 32)
        self.way, self.waiting = GivingWay(bids), 0

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        if self.waiting >= self.most_in_hand:
            raise replies.busy()
        self.waiting += 1
        try:
            async with self.way.between_bids(LONGEST_GIVING_WAY) as has_gap:
                if not has_gap:
                    raise replies.busy()
                return await super().run(work, *arguments)
        finally:
            self.waiting -= 1


def make_lanes() -> dict[LaneName, Lane]:
    bids = Lane(LaneName.BIDS, 8, 10_000)
    return {
        LaneName.BIDS: bids,
        LaneName.PAGES: Lane(LaneName.PAGES, settings.DMP_PAGE_THREADS, 500),
        LaneName.UPLOADS: Lane(LaneName.UPLOADS, 2, 50),
        LaneName.REDRAWS: RedrawLane(bids),
        LaneName.FILES: Lane(LaneName.FILES, 2, 10_000),
    }
