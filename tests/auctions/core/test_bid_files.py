import base64

import pytest
from django.core.files import uploadhandler
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from auctions.core.domain import receipts
from auctions.core.models import Bid
from auctions.engine.formats import Quote
from dmpsite.audit.models import Entry
from tests.auctions.core.helpers import dump

FILE = "portfolio,price\nBook 1,−7654321.09\nbook 2,+250k\n"


@pytest.fixture
def both(world):
    world.declare()
    return world.open_round(), world.open_round()


def upload(world, content, client=None):
    client, file = client or world.client(world.bidders["A"]), SimpleUploadedFile("bids.csv", content.encode())
    return client.post(f"/defaults/{world.default.pk}/bid-file/", {"file": file, "currency": world.default.currency})


def confirm(world, preview, code="A"):
    path = f"/defaults/{world.default.pk}/bid-file/"
    return world.client(world.bidders[code]).post(path, {"sealed": preview.context["sealed"]}, follow=True)


def stored():
    return [receipts.quotes_of(bid) for bid in Bid.objects.order_by("pk")]


def test_a_file_is_read_back_in_words_then_stored_once(world, both, caplog):
    caplog.set_level("DEBUG")
    preview = upload(world, FILE)
    assert "We receive 7,654,321.09 GBP" in preview.content.decode() and stored() == []
    assert b"7654321" not in base64.b64decode(preview.context["sealed"])
    assert "cannot be read" in confirm(world, preview, "B").content.decode()
    for _ in range(2):
        assert "have been received" in confirm(world, preview).content.decode()
    assert stored() == [[Quote(-7_654_321_09)], [Quote(250_000_00)]]
    assert "7654321" not in dump() + caplog.text


def test_no_upload_reaches_a_temporary_file(world, both, monkeypatch):
    monkeypatch.setattr(uploadhandler, "TemporaryUploadedFile", None)
    assert "at most 1 MB" in upload(world, FILE + "x" * 3_000_000).content.decode()
    assert "at most 1 MB" in upload(world, FILE + "x" * 1_100_000).content.decode()


def test_the_upload_still_checks_the_csrf_token(world, both):
    client = Client(enforce_csrf_checks=True)
    client.force_login(world.bidders["A"])
    assert upload(world, FILE, client).status_code == 403


def test_every_problem_is_listed_together(world, both):
    world.open_round(world.portfolio("Yen", currency="JPY"))
    problems = upload(world, "portfolio,price\nBook 1,1\nBook 1,2\nNo such,3\nYen,4\n").context["problems"]
    assert [problem.partition(":")[0] for problem in problems] == ["row 2", "row 4", "row 5"]
    assert "one price" in problems[0] and "priced in JPY" in problems[2]


def test_if_one_round_has_closed_none_of_the_bids_is_stored(world, both):
    preview = upload(world, FILE)
    world.close(both[1])
    assert "None of these bids was stored" in confirm(world, preview).content.decode()
    assert stored() == [] and Entry.objects.filter(action="bid.late").count() == 1


def test_a_preview_does_not_overwrite_a_colleagues_later_bid(world, both):
    preview = upload(world, FILE)
    world.bid(both[1], "A", 5)
    assert "has changed since you saw it" in confirm(world, preview).content.decode()
    assert stored() == [[Quote(5)]]


@pytest.mark.parametrize(
    ("rulebook", "content", "quotes"),
    [
        (
            "lch-repo",
            "portfolio,price,share\nBook 1,-10,40%\nBook 1,-12,12.5\n",
            [(-1000, "", 4000), (-1200, "", 1250)],
        ),
        ("nasdaq", "portfolio,price,lot\nBook 1,-10,GAS\nBook 1,-30,\n", [(-1000, "gas", 10000), (-3000, "", 10000)]),
    ],
)
def test_the_api_reads_a_file_into_a_batch_that_it_then_takes(make_world, rulebook, content, quotes):
    world = make_world(rulebook)
    world.declare()
    world.open_round()
    api, base = world.api(world.bidders["A"]), f"/api/v1/defaults/{world.default.pk}"
    assert api.post(f"{base}/bid-file/", {"content": "é!"}).status_code == 400
    read = api.post(f"{base}/bid-file/", {"content": base64.b64encode(content.encode()).decode()}).json()
    assert api.post(f"{base}/bids/", {"bids": read["bids"] * 2}).status_code == 400
    assert api.post(f"{base}/bids/", {"bids": read["bids"]}).status_code == 201
    assert stored() == [quotes]


def test_the_file_to_fill_in_is_read_once_it_has_prices(world, both):
    path = f"/defaults/{world.default.pk}/bid-file/?export=bids.csv"
    blank = b"".join(world.client(world.bidders["A"]).get(path).streaming_content).decode()
    assert len(upload(world, blank.replace(",,,", ",-5,,")).context["bids"]) == 2
