import asyncio
import threading
from types import SimpleNamespace

import pytest
from django.urls import URLResolver, get_resolver
from rest_framework.parsers import MultiPartParser

from dmpsite.web.front import bodies, intake, lanes, replies
from dmpsite.web.front.intake import Intake, LaneName
from dmpsite.web.front.replies import Refusal


def views(patterns=None):
    for pattern in patterns or get_resolver().url_patterns:
        if isinstance(pattern, URLResolver):
            yield from views(pattern.url_patterns)
        else:
            yield pattern.name, getattr(pattern.callback, "view_class", pattern.callback)


def named_in(lane):
    return {name for name, view in views() if getattr(view, "intake", intake.SMALL).lane == lane}


def test_whatever_is_judged_against_a_deadline_is_in_the_bid_lane():
    pages = "bid withdraw bid_file phoned_bid confirm_phoned_bid midprice_send midprice_withdraw recovery_vote"
    api = "bids withdraw bid_batch bid_file phoned_bids phoned_bid midprice_quotes midprice_bids midprice_withdraw"
    wanted = {*pages.split(), *(f"api_{name}" for name in api.split()), "api_recovery_vote"}
    assert wanted <= named_in(LaneName.BIDS)


def test_every_route_of_the_bid_lane_is_about_something_that_a_close_waits_for():
    routes = get_resolver().reverse_dict
    paths = [routes[name][0][0][0].removeprefix("api/v1/") for name in named_in(LaneName.BIDS)]
    assert {path.partition("/%(pk)s/")[0] for path in paths} == {"rounds", "defaults", "mid-price"}


def test_an_endpoint_takes_a_file_only_in_the_upload_lane():
    takers = {name for name, view in views() if MultiPartParser in getattr(view, "parser_classes", ())}
    assert takers and takers <= named_in(LaneName.UPLOADS)


def test_no_form_outside_the_upload_lane_is_large_enough_for_django_to_write_it_to_disk(settings):
    assert max(intake.BID.most_bytes, intake.FORM.most_bytes) <= settings.FILE_UPLOAD_MAX_MEMORY_SIZE


@pytest.mark.parametrize(
    ("method", "path", "is_redraw", "expected"),
    [
        ("POST", "/accounts/login/", False, intake.SMALL),
        ("POST", "/no/such/page/", False, intake.SMALL),
        ("POST", "/rounds/1/extend/", False, intake.FORM),
        ("POST", "/api/v1/rounds/1/extension/", False, intake.JSON),
        ("POST", "/rounds/1/bid/", True, intake.BID_IN_STEPS),
        ("GET", "/api/v1/rounds/1/bids/", False, intake.SMALL),
        ("GET", "/upload/trades/1/", False, intake.SMALL),
        ("GET", "/rounds/1/", True, intake.REDRAW),
        ("GET", "/static/backstop.css", False, intake.STATIC),
    ],
)
def test_each_request_has_a_lane_and_limits(method, path, is_redraw, expected):
    assert intake.of_request(method, path, is_redraw=is_redraw) == expected


@pytest.mark.parametrize(
    ("path", "limit"), [("/upload/trades/1/", 512), ("/defaults/import/", 200), ("/defaults/1/bid-file/", 1)]
)
def test_a_file_that_is_too_large_is_told_the_limit_that_its_page_states(path, limit):
    assert f"limit of {limit} MB" in replies.too_large(intake.of_request("POST", path, is_redraw=False)).detail


@pytest.mark.parametrize(
    ("path", "body", "expected"),
    [
        ("/rounds/1/bid/", b"price_size=5&step=review", True),
        ("/rounds/1/bid/", b"price_size=5&step=send", False),
        ("/mid-price/1/send/quoting/", b"step=change&bid=5", True),
        ("/defaults/1/bid-file/", b"--boundary\r\n", True),
        ("/defaults/1/bid-file/", b"csrfmiddlewaretoken=x&sealed=y", False),
        ("/api/v1/defaults/1/bid-file/", b"{}", True),
        ("/api/v1/defaults/1/bids/", b"{}", False),
    ],
)
def test_a_read_back_is_not_taken_for_a_bid(path, body, expected):
    assert intake.of_request("POST", path, is_redraw=False).is_read_back(body) is expected


def test_a_full_lane_refuses_and_keeps_no_other_lane_waiting():
    async def main():
        pages, bids, release = lanes.Lane("pages", 1, 2), lanes.Lane("bids", 1, 2), threading.Event()
        stuck = [asyncio.create_task(pages.run(release.wait, 30)) for _ in range(2)]
        await asyncio.sleep(0)
        with pytest.raises(Refusal) as refused:
            await pages.run(int)
        assert (refused.value.status, await bids.run(str, 7)) == (503, "7")
        release.set()
        assert await asyncio.gather(*stuck) == [True, True]
        assert await pages.run(int) == 0

    asyncio.run(main())


def test_a_redraw_waits_for_a_bid_and_is_shed_only_if_bids_keep_coming(monkeypatch):
    async def main():
        bids, release, order = lanes.Lane("bids", 1, 9), threading.Event(), []
        redraws = lanes.RedrawLane(bids)
        bid = asyncio.create_task(bids.run(lambda: release.wait(30) and order.append("bid")))
        await asyncio.sleep(0)
        with monkeypatch.context() as patch, pytest.raises(Refusal) as shed:
            patch.setattr(lanes, "LONGEST_GIVING_WAY", 0.01)
            await redraws.run(order.append, "shed")
        monkeypatch.setattr(lanes, "LONGEST_GIVING_WAY", 30)
        redraw = asyncio.create_task(redraws.run(order.append, "redraw"))
        await asyncio.sleep(0.05)
        release.set()
        await asyncio.gather(bid, redraw)
        assert order == ["bid", "redraw"] and "X-Shed" in shed.value.headers

    asyncio.run(main())


@pytest.mark.parametrize(
    ("sent", "patience", "first"), [(1, 30, "read"), (lanes.RUSH, 30, "bid"), (lanes.RUSH, 0, "read")]
)
def test_a_read_gives_way_only_in_a_rush_and_is_never_refused_for_it(monkeypatch, sent, patience, first):
    monkeypatch.setattr(lanes, "LONGEST_GIVING_WAY", patience)
    monkeypatch.setattr(lanes, "time", SimpleNamespace(monotonic=lambda: 100))

    async def main():
        bids, release, order = lanes.Lane("bids", 9, 9), threading.Event(), []
        rush = [asyncio.create_task(bids.run(lambda: release.wait(30) and order.append("bid"))) for _ in range(sent)]
        await asyncio.sleep(0)
        read = asyncio.create_task(lanes.Reads(lanes.Lane("pages", 1, 9), bids).run(order.append, "read"))
        await asyncio.wait([read], timeout=30 if first == "read" else 0.05)
        release.set()
        await asyncio.gather(read, *rush)
        assert order[0] == first and "read" in order

    asyncio.run(main())


@pytest.mark.parametrize(("patience", "first"), [(30, "slow"), (0.01, "next")])
def test_reads_in_an_endless_rush_go_one_at_a_time_unless_one_is_very_slow(monkeypatch, patience, first):
    monkeypatch.setattr(lanes, "LONGEST_GIVING_WAY", 0)
    monkeypatch.setattr(lanes, "LONGEST_READ_IN_LINE", patience)
    monkeypatch.setattr(lanes, "time", SimpleNamespace(monotonic=lambda: 100))

    async def main():
        bids, release, order = lanes.Lane("bids", 9, 9), threading.Event(), []
        rush = [asyncio.create_task(bids.run(release.wait, 30)) for _ in range(lanes.RUSH)]
        reads = lanes.Reads(lanes.Lane("pages", 2, 9), bids)
        slow = asyncio.create_task(reads.run(lambda: release.wait(30) and order.append("slow")))
        behind = asyncio.create_task(reads.run(order.append, "next"))
        await asyncio.wait([behind], timeout=30 if first == "next" else 0.05)
        release.set()
        await asyncio.gather(slow, behind, *rush)
        assert order[0] == first and len(order) == 2

    asyncio.run(main())


def sender(*chunks, stalls=False):
    waiting = list(chunks)

    async def receive():
        if not waiting:
            await asyncio.Event().wait()
        return {"type": "http.request", "body": waiting.pop(0), "more_body": stalls or bool(waiting)}

    return receive


def test_large_bodies_share_a_lanes_memory_and_small_ones_never_lack_it(monkeypatch):
    monkeypatch.setattr(bodies, "MEMORY_FOR_EACH_LANE", intake.SMALL_BODY)
    large = b"x" * (2 * intake.SMALL_BODY)

    async def main():
        reader = bodies.Bodies(lanes.Lane("files", 1, 9))
        async with reader.in_memory(sender(large), intake.BID):
            async with reader.in_memory(sender(b"a=", b"1"), intake.BID) as small:
                assert small == b"a=1"
            with pytest.raises(Refusal, match="busy"):
                await reader.in_memory(sender(large), intake.BID).__aenter__()
        async with reader.in_memory(sender(large), intake.BID) as body:
            assert body == large

    asyncio.run(main())


@pytest.mark.parametrize(("chunks", "stalls", "status"), [([b"123", b"456"], False, 413), ([b"123"], True, 408)])
def test_a_body_past_its_size_or_its_time_is_refused_and_frees_the_senders_place(chunks, stalls, status):
    async def main():
        reader = bodies.Bodies(lanes.Lane("files", 1, 9))
        for _ in range(bodies.UPLOADS_FOR_EACH_USER + 1):
            with pytest.raises(Refusal) as refused:
                await reader.on_disk(sender(*chunks, stalls=stalls), Intake(LaneName.UPLOADS, 5, 0.2), 1).__aenter__()
            assert refused.value.status == status

    asyncio.run(main())


def test_a_full_disk_is_refused_in_words(monkeypatch):
    monkeypatch.setattr(bodies.tempfile, "SpooledTemporaryFile", lambda _: open("/dev/full", "wb"))  # noqa: SIM115

    async def main():
        with pytest.raises(Refusal) as refused:
            await bodies.Bodies(lanes.Lane("files", 1, 9)).on_disk(sender(b"x"), intake.UPLOAD, 1).__aenter__()
        assert (refused.value.status, "no room" in refused.value.detail) == (507, True)

    asyncio.run(main())
