"""The passes with and without open pages, the cost of an idle page, and the report."""

import asyncio
import statistics
import time
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import Executor
from contextlib import asynccontextmanager

from auctions.core.models import Round
from benchmarks.night import last_minute
from benchmarks.night.cast import Cast, wait_for_mail
from benchmarks.night.last_minute import Result
from benchmarks.pages import Tab
from benchmarks.stack import Stack

MOST_P99_RATIO, MOST_IDLE_RATIO = 3, 1 / 20
POLL_SECONDS = 2
POLLING_PAGES = 100  # all of them would ask for more than the server has, and so cost less each than they should
SETTLE_SECONDS = 8


@asynccontextmanager
async def _open_pages(
    stack: Stack, round: Round, browsers: Sequence[dict[str, str]], poll_every: float | None = None
) -> AsyncIterator[list[Tab]]:
    tabs = [Tab(stack.port, f"/rounds/{round.pk}/", browser, poll_every) for browser in browsers]
    few, living = asyncio.Semaphore(4), set[asyncio.Task[None]]()

    async def open_page(tab: Tab) -> None:
        async with few:
            await tab.draw()
        living.add(asyncio.create_task(tab.live()))
        if not poll_every:
            await asyncio.wait_for(tab.listening.wait(), 60)

    try:
        await asyncio.gather(*map(open_page, tabs))
        await asyncio.sleep(SETTLE_SECONDS)
        yield tabs
    finally:
        for task in living:
            task.cancel()
        await asyncio.gather(*living, return_exceptions=True)


async def _cpu(stack: Stack, seconds: float) -> float:
    """Return the cores that the web server and PostgreSQL use between them over these seconds."""

    def used() -> tuple[float, float]:
        return stack.app["web"].cpu_seconds() + stack.postgres.cpu_seconds(), time.monotonic()

    before, started = await asyncio.to_thread(used)
    await asyncio.sleep(seconds)
    after, ended = await asyncio.to_thread(used)
    return (after - before) / (ended - started)


async def _resting_and_polling(stack: Stack, cast: Cast, seconds: float) -> tuple[float, float]:
    """Return the cores used with a round open and no page, and the extra for each page that polls."""
    round, browsers = await asyncio.to_thread(cast.open_round), cast.browsers[:POLLING_PAGES]
    async with _open_pages(stack, round, browsers, POLL_SECONDS):
        polling = await _cpu(stack, seconds)
    await asyncio.sleep(SETTLE_SECONDS)
    at_rest = await _cpu(stack, seconds)
    return at_rest, (polling - at_rest) / len(browsers)


def _p99(results: Sequence[Result]) -> float:
    return statistics.quantiles([each for result in results for each in result.latencies], n=100, method="inclusive")[
        98
    ]


def _describe(name: str, result: Result) -> None:
    median, p99 = statistics.median(result.latencies) * 1000, _p99([result]) * 1000
    line = (
        f"{name:<12}{len(result.latencies):4} bids in time, {result.late} late; p50 {median:4.0f} ms, p99 {p99:4.0f} ms"
    )
    line += f"; slowest receipt {result.slowest_receipt:.1f} s"
    if result.extension_seconds:
        line += f"; on every page: extension {result.extension_seconds:.1f} s, message {result.message_seconds:.1f} s"
    print(line, *result.faults[:10], sep="\n  ", flush=True)


async def measure(stack: Stack, cast: Cast, passes: int, idle_seconds: float, senders: Executor) -> bool:
    at_rest, polling = await _resting_and_polling(stack, cast, idle_seconds)
    quiet: list[Result] = []
    crowded: list[Result] = []
    idle = 0.0
    for seed in range(passes):
        for results, browsers in ((quiet, []), (crowded, cast.browsers)):
            round = await asyncio.to_thread(cast.open_round)
            async with _open_pages(stack, round, browsers) as tabs:
                if tabs and not crowded:
                    idle = (await _cpu(stack, idle_seconds) - at_rest) / len(tabs)
                results.append(await last_minute.play(stack, cast, round, tabs, seed, senders))
            _describe(f"{len(browsers):,} pages", results[-1])
            await asyncio.to_thread(wait_for_mail)
    p99_ratio, faults = _p99(crowded) / _p99(quiet), sum(len(result.faults) for result in (*quiet, *crowded))
    print(f"CPU in the web server and PostgreSQL, in ms a second: {at_rest * 1000:.0f} with no page open,")
    print(f"  {polling * 1000:.2f} more for each polling page, and {idle * 1000:.3f} for each idle one")
    print(f"A bid's p99: {_p99(crowded) * 1000:.0f} ms with pages open, {_p99(quiet) * 1000:.0f} ms with none")
    print(f"p99 with pages over p99 without: {p99_ratio:.2f} (target: at most {MOST_P99_RATIO})")
    print(f"An idle page over a polling page: {idle / polling:.3f} (target: under {MOST_IDLE_RATIO})")
    print(f"Bids in time refused, late bids taken, and other faults: {faults} (target: 0)")
    return not faults and p99_ratio <= MOST_P99_RATIO and polling > 0 and idle < polling * MOST_IDLE_RATIO
