import logging
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.utils import timezone
from django.utils.datastructures import MultiValueDict
from rest_framework.test import APIClient

from auctions.core.models import Bid
from dmpsite.accounts.tokens import issue_token
from dmpsite.api import idempotency, rates
from dmpsite.api.models import StoredReply
from funds.core.models import Proposal

KEY = {"Idempotency-Key": "first"}


@pytest.fixture
def bids(world):
    world.declare()
    return f"/api/v1/rounds/{world.open_round().pk}/bids/"


def bid(price="-7654321.09"):
    return {"id": str(uuid.uuid4()), "price": price}


def with_scopes(user, *scopes):
    return APIClient(headers={"Authorization": f"Bearer {issue_token(user, 'test', scopes)}"})


def test_a_token_does_only_what_its_scopes_say(world, bids):
    for scope, reads, writes in [("read", 200, 403), ("bid", 403, 201), ("manage", 403, 403)]:
        api = with_scopes(world.bidders["A"], scope)
        assert (api.get(bids).status_code, api.post(bids, bid()).status_code) == (reads, writes)
    assert "lacks the scope “bid”" in api.post(bids, bid()).json()["detail"]


def test_an_expired_token_and_a_session_are_both_refused(world, bids):
    api = world.api(world.bidders["A"])
    world.bidders["A"].tokens.update(expires_at=timezone.now())
    assert api.get(bids).status_code == world.client(world.bidders["A"]).get(bids).status_code == 401


def propose_loss(world, api, amount="5.00"):
    path = f"/api/v1/defaults/{world.default.pk}/events/"
    return api.post(path, {"event": {"type": "market", "title": "Hedge", "result": amount}}, headers=KEY)


def test_a_repeated_write_gets_its_first_reply_and_changes_nothing(world, travel):
    world.declare()
    api, before = world.api(world.manager), Proposal.objects.count()
    assert propose_loss(world, api, "five").status_code == 400  # a refusal does not use the key up
    first, second = propose_loss(world, api), propose_loss(world, api)
    assert (first.status_code, first.content) == (202, second.content)
    assert (second.status_code, second["Idempotent-Replayed"], Proposal.objects.count()) == (202, "true", before + 1)
    assert propose_loss(world, api, "6.00").json()["code"] == "key_reused"
    assert propose_loss(world, world.api(world.approver)).json()["id"] != first.json()["id"]
    idempotency.forget_old()
    assert StoredReply.objects.count() == 2
    travel(hours=25)
    idempotency.forget_old()
    assert not StoredReply.objects.exists()


@pytest.mark.postgres
def test_repeats_at_the_same_moment_make_one_write(committed_db, make_world):
    world = make_world()
    world.declare()
    clients, before = [world.api(world.manager) for _ in range(4)], Proposal.objects.count()

    def send(api):
        try:
            return propose_loss(world, api).json()["id"]
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(send, clients))) == 1
    assert Proposal.objects.count() == before + 1


def test_a_stored_reply_shows_neither_the_price_nor_its_length(world, bids):
    for code, price in [("A", "-7654321.09"), ("B", "1")]:
        assert world.api(world.bidders[code]).post(bids, bid(price), headers={"Idempotency-Key": f"p{price}"}).data
    long, short = StoredReply.objects.order_by("pk")
    assert b"7654321" not in bytes(long.sealed) + long.key.encode()
    assert len(long.sealed) == len(short.sealed)


def test_an_upload_is_known_by_its_contents_and_can_still_be_read():
    files = [SimpleUploadedFile("a.csv", content) for content in (b"one", b"one", b"two")]
    first, same, other = (idempotency._plain(MultiValueDict({"file": [file]})) for file in files)
    assert first == same != other
    assert files[0].read() == b"one"


def test_the_rate_is_shared_between_processes_and_polling_never_costs_a_bid(world, bids, settings, monkeypatch):
    settings.DMP_API_RATE, now = 6, 600.0
    monkeypatch.setattr(rates, "seconds", lambda: now)
    api, statuses = world.api(world.bidders["A"]), []
    for _ in range(8):
        monkeypatch.setattr(rates, "_tally", rates.Tally())  # as if another process took each request
        statuses.append((answer := api.get(bids)).status_code)
    assert statuses == [200] * 6 + [429] * 2
    assert (answer.json()["code"], answer["Retry-After"]) == ("throttled", "60")
    assert api.post(bids, bid()).status_code == 201
    assert world.api(world.bidders["B"]).get(bids).status_code == 200
    now += 60
    assert api.get(bids).status_code == 200


def test_a_hundred_bids_a_second_from_one_user_pass_with_few_queries(db, settings, django_assert_num_queries):
    tally = rates.Tally()
    with django_assert_num_queries(6000 // rates.BATCH):
        assert all(tally.admit("bid:1", "token", settings.DMP_API_BID_RATE, 1) for _ in range(6000))


def test_a_failure_outside_any_endpoint_is_json_and_is_logged_once(db, monkeypatch, caplog):
    monkeypatch.setattr("dmpsite.web.middleware.PageMiddleware.__call__", lambda *_: 1 / 0)
    monkeypatch.setattr(logging.getLogger("django.request"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("django.request"), "propagate", False)
    answer = Client(raise_request_exception=False).get("/api/v1/rounds/")
    assert (answer.status_code, answer.json()["code"], answer["Cache-Control"]) == (500, "server_error", "no-store")
    assert len([record for record in caplog.records if record.name == "django.request"]) == 1


def test_errors_outside_any_endpoint_are_json(world, bids):
    api = world.api(world.bidders["A"])
    answers = [Client().get("/api/v1/nothing/"), api.get("/api/v2/"), api.post(bids.rstrip("/"), bid())]
    assert [(answer.status_code, answer.json()["code"]) for answer in answers] == [(404, "not_found")] * 3
    assert all(int(each["Content-Length"]) == len(each.content) and "Location" not in each for each in answers)
    assert api.options(bids).status_code == 405
    assert api.get(f"{bids}?page=%00").status_code == 400
    assert api.post(bids, bid(), headers={"Idempotency-Key": "two words"}).status_code == 400
    assert not Bid.objects.exists()


def test_the_schema_gives_every_write_an_idempotency_key(client):
    paths = client.get("/api/schema.json").json()["paths"]
    writes = [operation for path in paths.values() for method, operation in path.items() if method != "get"]
    assert len(writes) > 10
    assert all("Idempotency-Key" in [p["name"] for p in operation["parameters"]] for operation in writes)
    assert paths["/api/v1/rounds/{id}/bids/"]["post"]["description"].endswith("Token scope: `bid`.")
