"""A web process's background work: it reads the database's clock and health, and reports to the barrier."""

import asyncio
import itertools
import logging
import os
import secrets
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, TypeVar

from django.db import connection

from dmpsite.db import clock
from dmpsite.errors import safe_cause
from dmpsite.web.front import barrier
from dmpsite.web.front.stamps import Stamps
from dmpsite.work import health

REPORT_SECONDS = 0.25
PROBE_SECONDS = 0.5
DOWN_AFTER_SECONDS = 3
REPORTS_PER_LOOK_AT_PEERS = 8

logger = logging.getLogger(__name__)
Result = TypeVar("Result")


class _Line:
    """A thread that keeps its own database connection, so that it never waits behind a request."""

    def __init__(self, name: str) -> None:
        self.thread = ThreadPoolExecutor(1, name)
        self.is_failing = False

    def _attempt(self, work: Callable[..., Result], *arguments: Any) -> Result | None:
        try:
            result = work(*arguments)
        except Exception as error:
            if not self.is_failing:
                logger.warning("The database did not answer (%s).", safe_cause(error))
            self.is_failing = True
            connection.close()
            return None
        self.is_failing = False
        return result

    async def ask(self, work: Callable[..., Result], *arguments: Any) -> Result | None:
        """Return the work's result, or None if it failed."""
        return await asyncio.wrap_future(self.thread.submit(self._attempt, work, *arguments))

    async def close(self) -> None:
        await self.ask(lambda: connection.close())
        self.thread.shutdown()


def _read_clock_and_workers() -> tuple[tuple[float, datetime, float], bool]:
    worker_is_alive = health.worker_is_alive()  # first, so that connecting is not part of the timed reading
    return (time.monotonic(), clock.now(), time.monotonic()), worker_is_alive


class Probe:
    """The database probe. Reads and reports have a line each, as a report that waits for SQLite is no outage."""

    def __init__(self, stamps: Stamps) -> None:
        self.stamps, self.name = stamps, f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"
        self.reading, self.reporting = _Line("probe"), _Line("barrier")
        self.up, self.down = asyncio.Event(), asyncio.Event()
        self.worker_is_alive = False
        self.tasks: list[asyncio.Task[None]] = []

    async def start(self) -> None:
        """Start the probe, and wait until the close knows of this process, which may stamp nothing before."""
        self.tasks.append(asyncio.create_task(self._keep_reading()))
        await self.up.wait()
        self.stamps.cleared_through()
        while not await self._report():
            await asyncio.sleep(REPORT_SECONDS)
        self.tasks.append(asyncio.create_task(self._keep_reporting()))

    async def stop(self) -> None:
        """Stop the probe and sign off. With a bid in hand the row stays, so the close knows that it may be lost."""
        for task in self.tasks:
            task.cancel()
        if await self._report() and not self.stamps.in_hand:
            await self.reporting.ask(barrier.sign_off, self.name)
        await self.reading.close()
        await self.reporting.close()

    def _set(self, *, is_up: bool) -> None:
        (self.up if is_up else self.down).set()
        (self.down if is_up else self.up).clear()

    async def _read(self) -> None:
        while (answer := await self.reading.ask(_read_clock_and_workers)) is None:
            await asyncio.sleep(REPORT_SECONDS)
        reading, self.worker_is_alive = answer
        self.stamps.calibrate(*reading)

    async def _keep_reading(self) -> None:
        while True:
            reading = asyncio.create_task(self._read())
            try:
                # In steps, so that a pause of this process is not taken for one of the database.
                for _ in range(round(DOWN_AFTER_SECONDS / PROBE_SECONDS)):
                    await asyncio.wait([reading], timeout=PROBE_SECONDS)
                self._set(is_up=reading.done())
                await reading
            finally:
                reading.cancel()
            self._set(is_up=True)
            await asyncio.sleep(PROBE_SECONDS)

    async def _report(self, *, look_at_peers: bool = False) -> bool:
        cleared_through, unfinished = self.stamps.cleared_through(), self.stamps.unfinished()
        dropped = set(self.stamps.dropped)

        def write() -> bool:
            barrier.report(self.name, cleared_through, unfinished, dropped)
            if look_at_peers:
                barrier.note_silent_peers()
            return True

        if written := await self.reporting.ask(write):
            self.stamps.dropped -= dropped
        return bool(written)

    async def _keep_reporting(self) -> None:
        for count in itertools.count():
            await asyncio.sleep(REPORT_SECONDS)
            await self._report(look_at_peers=count % REPORTS_PER_LOOK_AT_PEERS == 0)
