"""Browsers that post forms on a schedule, whether or not they have been answered. Times are `time.time()`'s."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlencode

from benchmarks.servers import HOST

ANSWER_WITHIN = 60
FORM = "application/x-www-form-urlencoded"


@dataclass(frozen=True)
class Post:
    at: float
    path: str
    headers: Mapping[str, str]
    fields: Mapping[str, str]
    last_byte_at: float = 0  # if it is held back


@dataclass
class Outcome:
    post: Post
    # The last byte was written between these two times.
    not_before: float = 0
    not_after: float = 0
    status: int = 0
    seconds: float = 0  # from when it was due until it was answered
    seconds_to_receipt: float = 0
    text: str = ""


def head(port: int, request: str, headers: Mapping[str, str], content_type: str = "", length: int = 0) -> bytes:
    sent = {"Host": f"{HOST}:{port}", "Origin": f"https://{HOST}:{port}", **headers}
    if content_type:
        sent |= {"Content-Type": content_type, "Content-Length": str(length)}
    return "\r\n".join([f"{request} HTTP/1.1", *(f"{name}: {value}" for name, value in sent.items()), "\r\n"]).encode()


async def _answer(reader: asyncio.StreamReader) -> tuple[int, dict[str, str], str]:
    first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
    return int(first.split()[1]), headers, (await reader.readexactly(int(headers["content-length"]))).decode()


async def _send(port: int, post: Post) -> Outcome:
    outcome, body = Outcome(post), urlencode(post.fields).encode()
    await asyncio.sleep(post.at - time.time())
    with suppress(OSError, TimeoutError, asyncio.IncompleteReadError):
        async with asyncio.timeout(ANSWER_WITHIN):
            reader, writer = await asyncio.open_connection(HOST, port)
            try:
                writer.write(head(port, f"POST {post.path}", post.headers, FORM, len(body)) + body[:-1])
                if post.last_byte_at:
                    await asyncio.sleep(post.last_byte_at - time.time())
                outcome.not_before = time.time()
                writer.write(body[-1:])
                outcome.not_after = time.time()
                outcome.status, headers, outcome.text = await _answer(reader)
                outcome.seconds = time.time() - post.at
                if "location" in headers:  # a browser goes on to the receipt
                    writer.write(head(port, f"GET {headers['location']}", post.headers))
                    outcome.text = (await _answer(reader))[2]
                    outcome.seconds_to_receipt = time.time() - post.at
            finally:
                writer.close()
    return outcome


def send_all(port: int, posts: Sequence[Post]) -> list[Outcome]:
    """Send the posts and return their outcomes. Run it in its own process, so the tabs' work is not the server's."""

    async def together() -> list[Outcome]:
        return await asyncio.gather(*(_send(port, post) for post in posts))

    return asyncio.run(together())


async def stall_upload(port: int, path: str, headers: Mapping[str, str]) -> None:
    """Send the first megabyte of fifty, and then nothing. It returns only if the server answers or hangs up."""
    reader, writer = await asyncio.open_connection(HOST, port)
    try:
        writer.write(
            head(port, f"POST {path}", headers, "multipart/form-data; boundary=x", 50 << 20) + b"-" * (1 << 20)
        )
        await reader.read(1)
    finally:
        writer.close()
