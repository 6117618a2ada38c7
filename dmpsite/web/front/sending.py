"""Sending a response from the event loop, so that a slow reader holds no thread."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import Any, cast

from django.http import HttpResponse, StreamingHttpResponse

from dmpsite.web.front.bodies import Message, Receive
from dmpsite.web.front.gateway import Answer
from dmpsite.web.front.lanes import Lane

Send = Callable[[Message], Awaitable[None]]
LINGER_SECONDS = 5


async def _start(send: Send, answer: Answer) -> None:
    await send({"type": "http.response.start", "status": answer.response.status_code, "headers": answer.headers})


async def _part(send: Send, body: bytes, *, more: bool) -> None:
    await send({"type": "http.response.body", "body": body, "more_body": more})


async def whole(send: Send, answer: Answer) -> None:
    content = cast(HttpResponse, answer.response).content
    if content:
        answer.response.setdefault("Content-Length", str(len(content)))
    await _start(send, answer)
    await _part(send, content, more=False)


async def send_before_body_is_read(send: Send, receive: Receive, response: HttpResponse) -> None:
    """Answer before the body has been read. Closing at once would reset the connection, and lose the answer."""
    response["Connection"], response["Content-Length"] = "close", str(len(response.content))
    await _start(send, Answer(response))
    await _part(send, response.content, more=True)
    with suppress(TimeoutError):
        async with asyncio.timeout(LINGER_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await _part(send, b"", more=False)


async def _blocks(response: StreamingHttpResponse, files: Lane) -> AsyncIterator[bytes]:
    blocks = iter(response)
    while (block := await files.run(next, blocks, None)) is not None:
        yield block


async def streamed(send: Send, receive: Receive, answer: Answer, files: Lane, stopping: asyncio.Event) -> None:
    """Send a streaming response until the reader leaves. An event stream, being endless, also ends with the server."""
    response = cast(StreamingHttpResponse, answer.response)

    async def pour() -> None:
        async for block in aiter(response) if response.is_async else _blocks(response, files):
            await _part(send, block, more=True)

    await _start(send, answer)
    pouring = asyncio.create_task(pour())
    tasks: list[asyncio.Future[Any]] = [pouring, asyncio.ensure_future(receive())]
    if response.is_async:
        tasks.append(asyncio.ensure_future(stopping.wait()))
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if pouring.done():
            pouring.result()
    finally:
        for task in tasks:
            task.cancel()
        files.threads.submit(response.close)
    await _part(send, b"", more=False)
