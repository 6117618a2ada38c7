"""The ASGI application: it takes each request from its first byte to its answer."""

import asyncio
import logging
import multiprocessing
import signal
import threading
from collections.abc import Awaitable
from contextlib import AsyncExitStack, suppress
from io import BytesIO
from typing import Any, TypeVar

from django.http import JsonResponse

from dmpsite.db import pool
from dmpsite.web.front import connections, gateway, intake, replies, sending
from dmpsite.web.front.bidding import Bidding
from dmpsite.web.front.bodies import Bodies, Receive, SenderLeft
from dmpsite.web.front.gateway import Answer, Scope
from dmpsite.web.front.intake import Intake, LaneName
from dmpsite.web.front.lanes import Reads, make_lanes
from dmpsite.web.front.probe import Probe
from dmpsite.web.front.replies import Refusal
from dmpsite.web.front.sending import Send
from dmpsite.web.front.stamps import Stamps

STOP_SECONDS = 2

logger = logging.getLogger("backstop.request")
Result = TypeVar("Result")


class Front:
    def __init__(self) -> None:
        self.lanes, self.probe, self.stopping = make_lanes(), Probe(Stamps()), asyncio.Event()
        self.reads = Reads(self.lanes[LaneName.PAGES], self.lanes[LaneName.BIDS])
        self.bodies, self.bidding = Bodies(self.lanes[LaneName.FILES]), Bidding(self.lanes[LaneName.BIDS], self.probe)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._live(receive, send)
        elif scope["path"] == "/healthz" and scope["method"] in ("GET", "HEAD"):
            await sending.whole(send, Answer(self._health()))
        else:
            with suppress(SenderLeft):
                await _Exchange(self, scope, receive, send).run()

    def _health(self) -> JsonResponse:
        is_up = self.probe.up.is_set()
        state = {"database": is_up, "worker": is_up and self.probe.worker_is_alive}
        return JsonResponse(state, status=200 if all(state.values()) else 503, headers={"Cache-Control": "no-store"})

    async def _live(self, receive: Receive, send: Send) -> None:
        await receive()
        await asyncio.to_thread(pool.keep_warm)
        await self.probe.start()
        self._watch_for_the_end()
        await send({"type": "lifespan.startup.complete"})
        await receive()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.probe.stop(), STOP_SECONDS)
        await send({"type": "lifespan.shutdown.complete"})

    def _watch_for_the_end(self) -> None:
        """Set `stopping` on a stop signal, for the streams: uvicorn tells the app only after open responses end."""
        if threading.current_thread() is not threading.main_thread():
            return
        loop = asyncio.get_running_loop()
        uvicorns: dict[int, Any] = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

        def pass_on(number: int, frame: object) -> None:
            loop.call_soon_threadsafe(self.stopping.set)
            uvicorns[number](number, frame)

        for number in uvicorns:
            signal.signal(number, pass_on)
        if parent := multiprocessing.parent_process():  # an orphan would keep the port from a new server

            def follow_parent() -> None:
                loop.remove_reader(parent.sentinel)
                signal.raise_signal(signal.SIGTERM)

            loop.add_reader(parent.sentinel, follow_parent)


class _Exchange:
    """The handling of one request, from its first byte to its answer."""

    def __init__(self, front: Front, scope: Scope, receive: Receive, send: Send) -> None:
        self.front, self.scope, self.receive, self.send = front, scope, receive, send
        self.headers = dict(scope["headers"])
        self.intake: Intake = intake.of_request(scope["method"], scope["path"], is_redraw=b"x-pulse" in self.headers)
        self.is_read = False

    async def run(self) -> None:
        async with AsyncExitStack() as self.held:
            try:
                if int(self.headers.get(b"content-length", 0)) > self.intake.most_bytes:
                    raise replies.too_large(self.intake)
                answer = await (self._bid() if self.intake.lane == LaneName.BIDS else self._other())
            except Refusal as refusal:
                return await self._refuse(refusal)
        if answer.response.streaming:
            await sending.streamed(self.send, self.receive, answer, self.front.bodies.files, self.front.stopping)
        else:
            await sending.whole(self.send, answer)

    async def _refuse(self, refusal: Refusal) -> None:
        if self.intake.lane != LaneName.REDRAWS:  # shedding those is routine
            fields = {"method": self.scope["method"], "lane": self.intake.lane, "status": refusal.status}
            logger.warning("refused: %s", refusal.code, extra={"fields": fields})
        response = refusal.response(self.scope["path"])
        if self.is_read:
            await sending.whole(self.send, Answer(response))
        else:
            await sending.send_before_body_is_read(self.send, self.receive, response)

    async def _unless_down(self, work: Awaitable[Result], refusal: Refusal) -> Result:
        """Return the work's result, or raise `refusal` if the database is down, so that only the thread hangs."""
        working, down = asyncio.ensure_future(work), asyncio.ensure_future(self.front.probe.down.wait())
        try:
            if not self.front.probe.down.is_set():
                await asyncio.wait([working, down], return_when=asyncio.FIRST_COMPLETED)
            if working.done():
                return working.result()
            raise refusal
        finally:
            working.cancel()
            down.cancel()

    async def _bid(self) -> Answer:
        body = await self.held.enter_async_context(self.front.bodies.in_memory(self.receive, self.intake))
        self.is_read, subject = True, intake.subject_of(self.scope["path"])
        arrival = self.front.probe.stamps.take(subject, connections.seconds_unread(self.scope))
        storing = asyncio.create_task(self.front.bidding.see_through(self.scope, body, arrival))
        # It outlives an early answer, and keeps its place in the lane's memory.
        self.held.push_async_callback(lambda: asyncio.gather(storing, return_exceptions=True))
        arrived = f"{arrival.at:%H:%M:%S}.{arrival.at.microsecond // 1000:03} UTC"
        refusal = replies.not_sent() if self.intake.is_read_back(body) else replies.not_stored_yet(arrived)
        return await self._unless_down(asyncio.shield(storing), refusal)

    async def _other(self) -> Answer:
        lanes, bodies = self.front.lanes, self.front.bodies
        if self.intake.lane == LaneName.UPLOADS:
            asking = lanes[LaneName.PAGES].run(gateway.signed_in_user, self.scope)
            user = await self._unless_down(asking, replies.database_down())
            body = await self.held.enter_async_context(bodies.on_disk(self.receive, self.intake, user))
        else:
            body = BytesIO(await self.held.enter_async_context(bodies.in_memory(self.receive, self.intake)))
        self.is_read = True
        if b"x-pulse" in self.headers and b"x-overdue" not in self.headers and lanes[LaneName.BIDS].is_rushed():
            raise replies.rushed()
        writes = self.scope["method"] not in ("GET", "HEAD")
        lane = self.front.reads if self.intake.lane == LaneName.PAGES and not writes else lanes[self.intake.lane]
        calling = lane.run(gateway.call, self.scope, body)
        if self.intake.lane == LaneName.FILES:
            return await calling
        may_write = writes and self.front.probe.up.is_set()
        return await self._unless_down(calling, replies.database_down(was_under_way=may_write))
