"""A light model of one open browser tab: the same requests, delays and retries as static/live.js and stream.js."""

import asyncio
import html
import json
import math
import random
import re
import time
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import h11

POLL_SECONDS = 5
LEAST_BETWEEN_CHECKS = 2
ANSWER_WITHIN = 30
LONGEST_BACKING_OFF, OVERDUE_AFTER = 4, 2
FIRST_EVENT_WITHIN, HEARTBEAT_WITHIN = 6, 35

_FAILURES = (OSError, TimeoutError, h11.RemoteProtocolError)
_DEADLINE = re.compile(r'Time left</small>\s*<time[^>]* datetime="([^"]+)"')
_MESSAGE = re.compile(r'<td data-column="Message"[^>]*>(.*?)</td>', re.S)
_PART = re.compile(r'data-part="([^"]+)"')


def _jittered(seconds: float) -> float:
    return seconds * (0.5 + random.random())


@dataclass
class _Reply:
    status: int
    headers: dict[str, str]
    chunks: AsyncIterator[bytes]

    async def text(self) -> str:
        return b"".join([chunk async for chunk in self.chunks]).decode()


@dataclass
class Tab:
    """A model of a browser tab: `await tab.draw()`, then run `tab.live()` as a task, and cancel it to close the tab.

    With `poll_every` it opens no stream, and asks that often, as a tab does behind a proxy that breaks streams.
    """

    port: int
    path: str
    headers: Mapping[str, str]
    poll_every: float | None = None

    # What it has shown, each with the `time.monotonic()` at which it first did.
    deadlines: dict[datetime, float] = field(default_factory=dict)
    messages: dict[str, float] = field(default_factory=dict)
    # By kind ("page", "stream" or "check") and status, which is 0 where no answer came.
    requests: Counter[tuple[str, int]] = field(default_factory=Counter)
    events: int = 0
    alarms: int = 0  # how often it would have shown that the server is not answering
    listening: asyncio.Event = field(default_factory=asyncio.Event)  # set once its stream has been greeted
    page: str = ""  # as last drawn whole

    def __post_init__(self) -> None:
        self._data: dict[str, str] = {}
        self._parts: set[str] = set()
        self._drawn, self._shed, self._is_blind = 0, 0, False
        self._due, self._last_check, self._sooner = math.inf, -math.inf, asyncio.Event()
        self._spare: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def draw(self) -> None:
        async with self._get("page", self.path, {}) as reply:
            text = await reply.text()
        if reply.status != 200:
            raise RuntimeError(f"{self.path} was answered with {reply.status}.")
        self._take(text)

    async def live(self) -> None:
        self._check_in(random.random() * self.poll_every if self.poll_every else self._resting_time())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_checking())
                if not self.poll_every:
                    tasks.create_task(self._keep_listening())
        finally:
            if self._spare:
                self._spare[1].close()

    @asynccontextmanager
    async def _get(self, kind: str, path: str, headers: Mapping[str, str]) -> AsyncIterator[_Reply]:
        """Yield the reply to a GET. One connection is kept alive between requests, as a browser's is."""
        spare, self._spare, status = self._spare, None, 0
        if spare and spare[0].at_eof():
            spare[1].close()
            spare = None
        try:
            reader, writer = spare or await asyncio.open_connection("127.0.0.1", self.port)
        except OSError:
            self.requests[kind, 0] += 1
            raise
        protocol = h11.Connection(h11.CLIENT)

        async def next_event() -> Any:
            while (event := protocol.next_event()) is h11.NEED_DATA:
                protocol.receive_data(await reader.read(1 << 16))
            return event

        async def chunks() -> AsyncIterator[bytes]:
            while isinstance(event := await next_event(), h11.Data):
                yield event.data

        try:
            sent = {"Host": f"127.0.0.1:{self.port}", **self.headers, **headers}
            writer.write(protocol.send(h11.Request(method="GET", target=path, headers=list(sent.items()))))
            protocol.send(h11.EndOfMessage())
            head = await next_event()
            status = head.status_code
            self.requests[kind, status] += 1
            yield _Reply(status, {name.decode(): value.decode() for name, value in head.headers}, chunks())
        finally:
            if not status:
                self.requests[kind, 0] += 1
            if protocol.their_state is h11.DONE and self._spare is None:
                self._spare = reader, writer
            else:
                writer.close()

    def _take(self, page: str) -> None:
        main = re.search(r"<main[^>]*>", page)
        self.page, self._data = page, dict(re.findall(r'data-(\w+)="([^"]*)"', main[0] if main else ""))
        self._drawn, self._parts = int(self._data.get("drawn", 0)), set(_PART.findall(page))
        self._see(page)

    def _see(self, markup: str) -> None:
        now = time.monotonic()
        for deadline in _DEADLINE.findall(markup):
            self.deadlines.setdefault(datetime.fromisoformat(deadline), now)
        for message in _MESSAGE.findall(markup):
            self.messages.setdefault(html.unescape(message).strip(), now)

    def _resting_time(self) -> float:
        return _jittered(POLL_SECONDS if self._is_blind else float(self._data.get("every", math.inf)))

    def _check_in(self, seconds: float) -> None:
        if "pulse" in self._data and (due := time.monotonic() + seconds) < self._due:
            self._due = due
            self._sooner.set()

    async def _keep_checking(self) -> None:
        while True:
            self._sooner.clear()
            if (wait := max(self._due, self._last_check + LEAST_BETWEEN_CHECKS) - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if wait == math.inf else wait):
                        await self._sooner.wait()
                continue
            self._due = math.inf
            try:
                async with asyncio.timeout(ANSWER_WITHIN):
                    wait = await self._check()
            except _FAILURES:
                self.alarms += 1
                wait = _jittered(POLL_SECONDS)
            self._last_check = time.monotonic()
            if self._shed:
                self._due = math.inf
            self._check_in(wait)

    async def _check(self) -> float:
        headers = {"X-Pulse": self._data["pulse"]} | ({"X-Overdue": "1"} if self._shed >= OVERDUE_AFTER else {})
        async with self._get("check", self.path, headers) as reply:
            text = await reply.text()
        self._shed = self._shed + 1 if "x-shed" in reply.headers else 0
        if self._shed:
            return float(reply.headers["retry-after"]) * min(self._shed, LONGEST_BACKING_OFF) * (1 + random.random())
        if reply.status == 204:
            self._drawn = int(reply.headers["x-drawn"])
        elif reply.status in (200, 302, 403, 404):
            self._take(text)
        else:
            raise ConnectionError(reply.status)
        return self.poll_every or self._resting_time()

    async def _keep_listening(self) -> None:
        failures, path = 0, self._data["events"]
        while True:
            began = time.monotonic()
            self.listening.clear()
            with suppress(*_FAILURES):
                await self._listen(path)
            failures = 0 if self.listening.is_set() else failures + 1
            self._hear({"blind": True})
            longest = 60 if time.monotonic() - began >= FIRST_EVENT_WITHIN else 8
            await asyncio.sleep(_jittered(min(2 * 2**failures, longest)))

    async def _listen(self, path: str) -> None:
        accept, rest = {"Accept": "text/event-stream"}, b""
        async with asyncio.timeout(FIRST_EVENT_WITHIN) as overdue, self._get("stream", path, accept) as reply:
            if reply.status != 200:
                return
            async for chunk in reply.chunks:
                *events, rest = (rest + chunk).split(b"\n\n")
                for event in events:
                    overdue.reschedule(asyncio.get_running_loop().time() + HEARTBEAT_WITHIN)
                    self.events += 1
                    self._hear(json.loads(event.removeprefix(b"data: ")))

    def _hear(self, event: dict[str, Any]) -> None:
        self._is_blind = event.get("blind", self._is_blind)
        if event.get("blind"):
            self._check_in(_jittered(POLL_SECONDS))
        if event.get("ended"):
            self._check_in(_jittered(0.5))
        if "user" in event:
            self.listening.set()
        for topic, wake in event.get("woken", {}).items():
            if topic in ("", self._data.get("topic")) and wake["at"] > self._drawn and not self._shed:
                self._check_in(random.random() * wake["spread"])
        for name, part in event.get("parts", {}).items():
            if name in self._parts and part["at"] > self._drawn:
                self._see(part["html"])
