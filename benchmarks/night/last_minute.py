"""One round's last minute, played against the web server, and what became of each bid."""

import asyncio
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from random import Random

from auctions.core.models import Bid, Round
from benchmarks.night.cast import CSRF_TOKEN, Cast
from benchmarks.night.senders import Outcome, Post, send_all, stall_upload
from benchmarks.pages import Tab
from benchmarks.servers import wait_until
from benchmarks.stack import Connection, Stack

# In seconds before the final deadline.
START, EXTENSION, FIRST_DEADLINE, RUSH, MESSAGE = 35, 25, 15, 10, 6
STALLED_UPLOADS, LATE_BIDS = 20, 20
TEXT = "The valuations in the pack are as of last night's close."


@dataclass
class Result:
    latencies: list[float] = field(default_factory=list)  # of the bids in time
    slowest_receipt: float = 0  # the page, which gives way to other firms' bids
    late: int = 0
    faults: list[str] = field(default_factory=list)
    # How long after it was sent the slowest page showed each.
    extension_seconds: float = 0
    message_seconds: float = 0


def _schedule(cast: Cast, round: Round, deadline: float, seed: int) -> list[Post]:
    """Return the posts: each firm has its bid read back and sends it in the rush, and some then amend it too late."""
    rng, path, posts = Random(seed), f"/rounds/{round.pk}/bid/", []

    def form(revision: int) -> dict[str, str]:
        return {
            "csrfmiddlewaretoken": CSRF_TOKEN,
            "client_id": str(uuid.uuid4()),
            "after_revision": str(revision),
            "portfolio_version": str(round.portfolio_version),
            "price_sign": "minus",
            "price_size": f"{rng.randrange(10**7, 10**8)}.00",
            "step": "send",
        }

    for browser in cast.bidders:
        fields, at = form(0), deadline - rng.uniform(0.05, RUSH)
        posts += [
            Post(at - rng.uniform(5, 20), path, browser, fields | {"step": "review"}),
            Post(at, path, browser, fields),
        ]
    for index, browser in enumerate(cast.bidders[:LATE_BIDS]):
        after = deadline + rng.uniform(0.02, 1)
        posts.append(
            Post(deadline - 2, path, browser, form(1), after) if index % 2 else Post(after, path, browser, form(1))
        )
    return posts


def _judge(round: Round, deadline: float, outcomes: Sequence[Outcome], result: Result) -> None:
    wait_until(lambda: not Round.objects.get(pk=round.pk).is_sealed, "the round to close")
    stored = {str(id) for id in Bid.objects.filter(invitation__round=round).values_list("client_id", flat=True)}
    ranked = {str(id) for id in round.ranking.values_list("bid__client_id", flat=True)}
    for outcome in outcomes:
        id, before = outcome.post.fields["client_id"], f"{deadline - outcome.post.at:.2f} s before the deadline"
        if outcome.post.fields["step"] == "review":
            if "Check your bid" not in outcome.text:
                result.faults.append(f"A bid was not read back ({outcome.status}), {before}.")
        elif outcome.not_before >= deadline:
            result.late += 1
            if id in stored or "Too late" not in outcome.text:
                result.faults.append(f"A late bid was {'taken' if id in stored else 'not called late'}.")
        elif outcome.not_after < deadline:
            result.latencies.append(outcome.seconds)
            result.slowest_receipt = max(result.slowest_receipt, outcome.seconds_to_receipt)
            if not (outcome.status == 302 and id in outcome.text and id in ranked):
                result.faults.append(f"A bid sent {before} was not receipted and ranked ({outcome.status}).")
    if Round.objects.get(pk=round.pk).hold:
        result.faults.append("The round closed with its prices held back.")


async def play(stack: Stack, cast: Cast, round: Round, tabs: Sequence[Tab], seed: int, senders: Executor) -> Result:
    result, deadline = Result(), int(time.time()) + START

    def moment(seconds_before: float) -> datetime:
        return datetime.fromtimestamp(deadline - seconds_before, UTC)

    async def manage(seconds_before: float, route: str, body: dict[str, str]) -> float:
        await asyncio.sleep(deadline - seconds_before - time.time())
        sent_at, path = time.monotonic(), f"/api/v1/rounds/{round.pk}/{route}/"
        reply = await asyncio.to_thread(Connection(stack.port).send, "POST", path, body, cast.people.headers("manager"))
        if not 200 <= reply.status < 300:
            result.faults.append(f"The manager's {route} was answered with {reply.status}.")
        return sent_at

    # No service brings a live deadline closer, and the pages had to be drawn first.
    await asyncio.to_thread(Round.objects.filter(pk=round.pk).update, deadline=moment(FIRST_DEADLINE))
    path = f"/upload/trades/{cast.default.pk}/"
    uploads = [
        asyncio.create_task(stall_upload(stack.port, path, cast.managers[index % len(cast.managers)]))
        for index in range(STALLED_UPLOADS)
    ]
    outcomes, extended_at, told_at = await asyncio.gather(
        asyncio.wrap_future(senders.submit(send_all, stack.port, _schedule(cast, round, deadline, seed))),
        manage(EXTENSION, "extension", {"deadline": moment(0).isoformat(), "reason": "A pack was late."}),
        manage(MESSAGE, "broadcasts", {"text": TEXT}),
    )
    if ended := sum(upload.done() for upload in uploads):
        result.faults.append(f"{ended} of the uploads were not stalled to the end.")
    for upload in uploads:
        upload.cancel()
    await asyncio.to_thread(_judge, round, deadline, outcomes, result)
    if tabs:
        never = float("inf")
        result.extension_seconds = max(tab.deadlines.get(moment(0), never) for tab in tabs) - extended_at
        result.message_seconds = max(tab.messages.get(TEXT, never) for tab in tabs) - told_at
        if result.extension_seconds > EXTENSION - FIRST_DEADLINE or result.message_seconds > MESSAGE:
            result.faults.append("A page did not show the extension or the message before the deadline that it had.")
    return result
