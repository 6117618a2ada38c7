"""Bounded pools of threads, so that no kind of request can keep another from Django."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from django.conf import settings

from dmpsite.front import replies
from dmpsite.front.intake import LaneName

Result = TypeVar("Result")
LONGEST_REDRAW_WAIT = 2


class Lane:
    def __init__(self, name: str, threads: int, most_in_hand: int) -> None:
        self.threads, self.most_in_hand = ThreadPoolExecutor(threads, name), most_in_hand
        self.in_hand = 0
        self.idle = asyncio.Event()
        self.idle.set()

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Cancelling this takes the work out of the queue. If it has started, it runs to its end and still counts."""
        if self.in_hand >= self.most_in_hand:
            raise replies.busy()
        loop, queued = asyncio.get_running_loop(), self.threads.submit(work, *arguments)
        self.in_hand += 1
        self.idle.clear()
        queued.add_done_callback(lambda _: loop.is_closed() or loop.call_soon_threadsafe(self._leave))
        return await asyncio.wrap_future(queued)

    def _leave(self) -> None:
        self.in_hand -= 1
        if not self.in_hand:
            self.idle.set()


class RedrawLane(Lane):
    """One at a time, between bids. It refuses only under load: a refusal for one bid would tell of that bid."""

    def __init__(self, bids: Lane) -> None:
        super().__init__(LaneName.REDRAWS, 1, 32)
        self.bids, self.turn, self.waiting = bids, asyncio.Lock(), 0

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        if self.waiting >= self.most_in_hand:
            raise replies.busy()
        self.waiting += 1
        give_up = time.monotonic() + LONGEST_REDRAW_WAIT
        try:
            async with self.turn:
                try:
                    await asyncio.wait_for(self.bids.idle.wait(), max(give_up - time.monotonic(), 0.001))
                except TimeoutError:
                    raise replies.busy() from None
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
