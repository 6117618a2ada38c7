"""The open streams of one web process. They live on the event loop, and share one thread that looks at the database."""

import asyncio
import contextvars
import json
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from functools import cache
from itertools import count

from django.db import connection

from dmpsite.errors import safe_cause
from dmpsite.web.push.watcher import ENDED, Event, Listener, Watcher

# Looks, deliveries and heartbeats keep their own time, whatever happens between them, so their timing tells nothing.
LOOK_SECONDS = 1.0
DELIVERY_SECONDS = 0.2
HEARTBEAT_SECONDS = 15.0
LOOKS_BETWEEN_SLOW_CHECKS = 4
BLIND_AFTER_SECONDS = 8.0
UNWATCHED_LOOK_SECONDS = 60.0  # with no stream open, only so that no backlog builds up
MOST_STREAMS_OF_A_USER = 50  # a browser needs one

logger = logging.getLogger(__name__)


class _Mailbox:
    """The event that a stream has yet to send. Later news replaces earlier, so a stalled reader holds one at most."""

    def __init__(self) -> None:
        self._event: Event = {}
        self._filled = asyncio.Event()

    def put(self, event: Event) -> None:
        for key, value in event.items():
            self._event[key] = self._event.get(key, {}) | value if isinstance(value, dict) else value
        self._filled.set()

    async def take(self, by: float) -> Event:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(by):
                await self._filled.wait()
        self._filled.clear()
        event, self._event = self._event, {}
        return event


def _encoded(event: Event) -> bytes:
    return b"data: %b\n\n" % json.dumps(event, separators=(",", ":")).encode()


def _until_next(period: float) -> float:
    return period - time.monotonic() % period


class Hub:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._mailboxes: dict[Listener, _Mailbox] = {}
        self._open = Counter[int]()
        self._watcher: Watcher | None = None
        self._is_blind, self._looks = False, count()
        self._loop = loop
        self._watching = loop.create_task(self._watch(), context=contextvars.Context())

    async def events(self, listener: Listener) -> AsyncGenerator[bytes, None]:
        if self._open[listener.user.pk] >= MOST_STREAMS_OF_A_USER:
            return
        mailbox = self._mailboxes[listener] = _Mailbox()
        self._open[listener.user.pk] += 1
        try:
            yield _encoded({"blind": self._is_blind})  # at once: a page that does not get it is behind a buffer
            heartbeat = self._loop.time() + HEARTBEAT_SECONDS
            while True:
                event = await mailbox.take(by=heartbeat)
                if "ended" in event:
                    yield _encoded(ENDED)
                    return
                if not event:
                    heartbeat = self._loop.time() + HEARTBEAT_SECONDS
                elif self._watcher and "parts" in event:
                    event["now"] = self._watcher.now()  # from which a part's countdown is set
                yield _encoded(event)
        finally:
            del self._mailboxes[listener]
            self._open[listener.user.pk] -= 1

    async def _watch(self) -> None:
        thread, looked = ThreadPoolExecutor(1, "watcher"), time.monotonic()
        try:
            while True:
                await asyncio.sleep(_until_next(LOOK_SECONDS))
                if self._mailboxes or time.monotonic() > looked + UNWATCHED_LOOK_SECONDS:
                    looked = time.monotonic()
                    await self._deliver(self._loop.run_in_executor(thread, self._look, list(self._mailboxes)))
        finally:
            thread.shutdown(wait=False)

    def _look(self, listeners: list[Listener]) -> dict[Listener, Event]:
        try:
            self._watcher = self._watcher or Watcher()
            return self._watcher.look(listeners, slow_checks=next(self._looks) % LOOKS_BETWEEN_SLOW_CHECKS == 0)
        finally:
            connection.close()

    async def _deliver(self, looking: asyncio.Future[dict[Listener, Event]]) -> None:
        alarm = self._loop.call_later(BLIND_AFTER_SECONDS, self._set_blind, True)
        try:
            events = await looking
        except Exception as error:
            if not self._is_blind:
                logger.warning("Open pages cannot be told of changes (%s), and will poll.", safe_cause(error))
            self._set_blind(True)
            return
        finally:
            alarm.cancel()
        await asyncio.sleep(_until_next(DELIVERY_SECONDS))
        self._set_blind(False)
        for listener, event in events.items():
            if mailbox := self._mailboxes.get(listener):
                mailbox.put(event)

    def _set_blind(self, is_blind: bool) -> None:
        """Tell every stream whether the database is unreadable, so that no page takes silence for no news."""
        if is_blind != self._is_blind:
            self._is_blind = is_blind
            for mailbox in self._mailboxes.values():
                mailbox.put({"blind": is_blind})


_hub_of = cache(Hub)


async def events(listener: Listener) -> AsyncGenerator[bytes, None]:
    async with aclosing(_hub_of(asyncio.get_running_loop()).events(listener)) as stream:
        async for event in stream:
            yield event
