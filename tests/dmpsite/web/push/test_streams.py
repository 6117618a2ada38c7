"""Nothing is lost between a change and a stream, and a stream holds nothing while it waits."""

import asyncio
import json
import re
import threading
import time

import pytest
from django.db import OperationalError
from django.urls import reverse

from auctions.core.services import messages
from dmpsite.db import clock
from dmpsite.notices.models import Notice
from dmpsite.web.push import feeds, streams, watcher
from dmpsite.web.push.feeds import Feed
from dmpsite.web.push.watcher import Listener
from tests.dmpsite.web.push.watching import Streams


def test_a_row_that_commits_after_later_ones_is_read_once(world, monkeypatch):
    def commit(*pks):
        for pk in pks:
            Notice.objects.create(pk=pk, user=world.manager, created_at=clock.now())

    commit(9001, 9003)
    feed = Feed.from_now(Notice.objects.values_list("pk", "id"))
    for pks in ([9008], [9002, 9006], [], [9004, 9009]):
        commit(*pks)
        rows, feed = feed.read()
        assert rows == [(pk,) for pk in pks]
    assert [gap[:2] for gap in feed.gaps][-2:] == [(9005, 9005), (9007, 9007)]

    later = time.monotonic() + feeds.LONGEST_TRANSACTION_SECONDS + 1
    monkeypatch.setattr(feeds.time, "monotonic", lambda: later)
    commit(9005)  # during an outage that outlasted the gap
    rows, feed = feed.read()
    assert (rows, feed.gaps) == ([(9005,)], ())


def test_what_a_failed_look_had_found_is_found_again(world, monkeypatch):
    world.declare()
    round = world.open_round()
    open_streams = Streams(world, A=world.bidders["A"])
    world.bid(round, "A", -1_00)
    messages.broadcast(world.manager, round, "Noon's curve.")

    def fail(_):
        raise OperationalError

    with monkeypatch.context() as outage, pytest.raises(OperationalError):
        outage.setattr(watcher, "unread_counts", fail)
        open_streams.look()
    event = open_streams.look()["A"]
    assert "" in event["woken"] and list(event["parts"]) == [f"round-{round.pk}-messages"]


def test_a_greeting_tells_a_page_what_it_missed_before_its_stream_opened(world, travel):
    def drawn():
        return int(re.search(r'data-drawn="(\d+)"', client.get(round.get_absolute_url()).text)[1])

    world.declare()
    round, others, client = world.open_round(), Streams(world), world.client(world.bidders["A"])
    travel(seconds=5)
    before = drawn()
    world.bid(round, "A", -1_00)
    messages.broadcast(world.manager, round, "Noon's curve.")
    others.look()
    travel(seconds=5)
    others.listeners["A"] = Listener(world.bidders["A"], client.session.session_key)
    greeting = others.look()["A"]
    assert before < greeting["woken"][""]["at"] < drawn()
    assert [name for name, part in greeting["parts"].items() if part["at"] > before] == [f"round-{round.pk}-messages"]


@pytest.fixture
def open_stream(committed_db, make_world, monkeypatch):
    """Gives the world, and a way to ask the real view for a user's stream."""
    for name, seconds in {"LOOK": 0.02, "DELIVERY": 0.005, "HEARTBEAT": 0.3}.items():
        monkeypatch.setattr(streams, f"{name}_SECONDS", seconds)
    world = make_world()
    yield world, lambda user: world.client(user).get(reverse("events"), headers={"Accept": "text/event-stream"})
    for thread in threading.enumerate():
        if thread.name.startswith("watcher"):
            thread.join()


async def next_event(stream):
    return json.loads((await asyncio.wait_for(anext(stream), 30)).removeprefix(b"data: "))


async def next_news(stream):
    while not (event := await next_event(stream)):
        pass
    return event


def test_many_streams_share_one_thread_and_keep_beating(open_stream):
    world, open_for = open_stream
    responses = [open_for(world.manager) for _ in range(streams.MOST_STREAMS_OF_A_USER + 1)]
    assert (responses[0]["X-Accel-Buffering"], responses[0]["Cache-Control"]) == ("no", "no-store")

    async def read():
        *opened, one_too_many = (aiter(response) for response in responses)
        before = set(threading.enumerate())
        assert [await next_event(stream) for stream in opened] == [{"blind": False}] * len(opened)
        assert await anext(one_too_many, None) is None
        assert {(await next_news(stream))["user"] for stream in opened} == {world.manager.pk}
        assert await next_event(opened[0]) == {}
        # PostgreSQL's pool may open a connection meanwhile, and each of those has a thread of its own.
        started = [thread.name for thread in set(threading.enumerate()) - before if thread.name != "sign of life"]
        assert started == ["watcher_0"]

    asyncio.run(read())


def test_a_stream_says_when_the_database_cannot_be_read_and_closes_when_access_ends(open_stream, monkeypatch):
    world, open_for = open_stream
    response = open_for(world.manager)

    def fail(*_, **__):
        raise OperationalError

    async def read():
        stream = aiter(response)
        await next_event(stream), await next_news(stream)
        with monkeypatch.context() as outage:
            outage.setattr(watcher.changes, "since", fail)
            assert await next_news(stream) == {"blind": True}
        assert await next_news(stream) == {"blind": False}
        monkeypatch.setattr(watcher, "_grants_of", lambda _: {})
        assert await next_news(stream) == {"ended": True}
        assert await anext(stream, None) is None

    asyncio.run(read())
