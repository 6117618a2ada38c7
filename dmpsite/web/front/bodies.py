"""Reading a request's body on the event loop, within its route's size and time. A slow sender holds no thread."""

import asyncio
import errno
import tempfile
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Iterator, MutableMapping
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import IO, Any

from dmpsite.web.front import replies
from dmpsite.web.front.intake import SMALL_BODY, Intake
from dmpsite.web.front.lanes import Lane

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]

SILENCE_SECONDS = 60
MEMORY_FOR_EACH_LANE = 256 * 2**20
UPLOADS_FOR_EACH_USER = 4


class SenderLeft(Exception):
    pass


async def _chunks(receive: Receive, intake: Intake) -> AsyncIterator[bytes]:
    clock, size, more = asyncio.get_running_loop().time, 0, True
    give_up = clock() + intake.seconds
    while more:
        try:
            async with asyncio.timeout_at(min(give_up, clock() + SILENCE_SECONDS)):
                message = await receive()
        except TimeoutError:
            raise replies.too_slow() from None
        if message["type"] != "http.request":
            raise SenderLeft
        chunk, more = message.get("body", b""), message.get("more_body", False)
        if (size := size + len(chunk)) > intake.most_bytes:
            raise replies.too_large(intake)
        yield chunk


class Bodies:
    def __init__(self, files: Lane) -> None:
        self.files = files
        self.held: Counter[str] = Counter()
        self.uploading: Counter[Hashable] = Counter()

    @asynccontextmanager
    async def in_memory(self, receive: Receive, intake: Intake) -> AsyncIterator[bytes]:
        """Yield the body as bytes. A small one is never refused for memory, so stalled large ones keep no bid out."""
        body, charged = bytearray(), 0
        try:
            async for chunk in _chunks(receive, intake):
                body += chunk
                if (more := max(len(body) - SMALL_BODY, 0) - charged) and (
                    self.held[intake.lane] + more > MEMORY_FOR_EACH_LANE
                ):
                    raise replies.busy()
                self.held[intake.lane] += more
                charged += more
            yield bytes(body)
        finally:
            self.held[intake.lane] -= charged

    @contextmanager
    def _counted(self, user: Hashable) -> Iterator[None]:
        if self.uploading[user] >= UPLOADS_FOR_EACH_USER:
            raise replies.too_many("uploads", UPLOADS_FOR_EACH_USER)
        self.uploading[user] += 1
        try:
            yield
        finally:
            self.uploading -= Counter([user])

    @asynccontextmanager
    async def on_disk(self, receive: Receive, intake: Intake, user: Hashable) -> AsyncIterator[IO[bytes]]:
        """Yield the body in a file that has no name, so that nothing is left of it however the process ends."""
        with self._counted(user):
            file = tempfile.SpooledTemporaryFile(SMALL_BODY)  # noqa: SIM115 - closing flushes, which can fail too
            try:
                try:
                    async for chunk in _chunks(receive, intake):
                        await self.files.run(file.write, chunk)
                    await self.files.run(file.flush)
                except OSError as error:
                    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                        raise
                    raise replies.disk_full() from None
                yield file
            finally:
                with suppress(OSError):
                    file.close()
