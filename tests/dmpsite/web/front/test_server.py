"""What a real web process does with slow, large and odd requests."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from auctions.core.models import Bid
from benchmarks.servers import wait_until
from dmpsite.web.front import bodies, intake, lanes
from dmpsite.work import health
from funds.uploads.models import Upload
from tests.dmpsite.web.front.serving import Request, bid_body, chunks, end_bidding, post_bid, session, token

pytestmark = pytest.mark.postgres
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
MULTIPART = {"Content-Type": "multipart/form-data; boundary=x"}
CHUNKED = {"Transfer-Encoding": "chunked"}


def files_open(web):
    """Those in its temporary folder that have no name."""
    links = []
    for descriptor in Path(f"/proc/{web.child.pid}/fd").iterdir():
        with suppress(OSError):
            links.append(os.readlink(descriptor))
    return [link for link in links if link.startswith(str(web.temporary)) and link.endswith("(deleted)")]


def test_a_bid_goes_by_its_last_byte_and_by_no_header(world, round, web):
    line, body = f"POST /api/v1/rounds/{round.pk}/bids/", bid_body(price="-5.00")
    in_pieces = Request(web.port, line, token(world.bidders["A"]) | CHUNKED, chunks(body[:9], body[9:], b""))
    assert in_pieces.reply().status == 201
    claims = dict.fromkeys(("Date", "X-Request-Start", "X-Arrived-At", "Backstop.Arrival"), "t=1")
    unfinished = Request(web.port, line, token(world.bidders["B"]) | claims, body[:-1], length=len(body))
    end_bidding(round)
    assert unfinished.send(body[-1:]).reply().json["code"] == "late" and Bid.objects.count() == 1


def test_stalled_senders_hold_no_thread_and_only_signed_in_uploads_reach_the_disk(world, round, web):
    upload, megabyte = f"POST /upload/trades/{world.default.pk}/", b"-" * 2**20
    manager, bidder = session(world, world.manager) | MULTIPART, session(world, world.bidders["A"]) | MULTIPART
    sign_ins = [Request(web.port, "POST /accounts/login/", FORM, b"login=", length=99) for _ in range(20)]
    bid_file = Request(web.port, f"POST /defaults/{world.default.pk}/bid-file/", bidder, megabyte, length=2**20 + 1)
    signed_out = Request(web.port, upload, MULTIPART, megabyte, length=2**25).reply()
    assert signed_out.status == 401 and "You are not signed in" in signed_out.text
    assert post_bid(web, round, token(world.bidders["B"])).reply().status == 201
    assert files_open(web) == []

    uploads = [Request(web.port, upload, manager, megabyte, length=2**25) for _ in range(bodies.UPLOADS_FOR_EACH_USER)]
    wait_until(lambda: len(files_open(web)) == len(uploads), "the uploads to be under way")
    one_more = Request(web.port, upload, manager, length=2**25).reply()
    assert one_more.status == 429 and "already have 4 uploads" in one_more.text
    assert Request(web.port, f"GET /rounds/{round.pk}/", bidder).reply().status == 200
    for request in (*uploads, bid_file):
        request.socket.close()
    wait_until(lambda: not files_open(web), "the abandoned uploads to go")
    assert {request.reply().status for request in sign_ins} == {408}
    assert "Traceback" not in web.log.read_text()


def test_sizes_files_and_health(world, web):
    declared = Request(web.port, "POST /accounts/login/", FORM, length=2**30).reply()
    endless = Request(web.port, "POST /accounts/login/", FORM | CHUNKED, chunks(b"x" * intake.SMALL_BODY, b"x")).reply()
    assert declared.status == endless.status == 413 and "limit of 64 kB" in declared.text
    assert Request(web.port, "POST /api/v1/rounds/1/bids/", length=2**30).reply().json["code"] == "too_large"

    table = "id,name,funded\n" + "".join(f"{uuid.uuid4()},Firm {number},1\n" for number in range(9000))
    form = f'--x\r\nContent-Disposition: form-data; name="file"; filename="m.csv"\r\n\r\n{table}\r\n--x--\r\n'.encode()
    headers = token(world.administrator) | MULTIPART | CHUNKED
    line = f"POST /api/v1/upload/members/{world.service.pk}/"
    assert Request(web.port, line, headers, chunks(form[:99], form[99:], b"")).reply().status == 202
    assert Upload.objects.get().size == len(table)

    stylesheet = Request(web.port, "GET /static/backstop.css").reply()
    assert stylesheet.text == (Path(__file__).parents[4] / "static/backstop.css").read_text()

    def probe():
        reply = Request(web.port, "GET /healthz", {"Host": "10.1.2.3:80"}).reply()
        return reply.status, reply.json

    assert probe() == (503, {"database": True, "worker": False})
    wait_until(lambda: health.beat() or probe() == (200, {"database": True, "worker": True}), "a worker to be seen")
    health.sign_off()
    wait_until(lambda: probe()[0] == 503, "the worker to be missed")


def test_a_rush_sheds_a_pages_check_until_it_is_overdue_and_one_bid_does_not(world, round, web):
    reader, bidder = session(world, world.bidders["B"]), token(world.bidders["A"])

    def read(**headers):
        return Request(web.port, f"GET /rounds/{round.pk}/", reader | headers).reply()

    check = {"X-Pulse": "stale"}
    assert post_bid(web, round, bidder).reply().status == 201
    assert read(**check).status == 200

    def is_shed_in_a_rush():
        for request in [Request(web.port, f"POST /api/v1/rounds/{round.pk}/bids/") for _ in range(lanes.RUSH)]:
            request.reply()
        return "x-shed" in read(**check).headers

    wait_until(is_shed_in_a_rush, "a check to be shed")
    assert read().status == read(**check, **{"X-Overdue": "1"}).status == 200
