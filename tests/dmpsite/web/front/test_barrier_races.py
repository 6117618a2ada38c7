"""The close, in this process, against bids that real web processes have stamped."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

import pytest
from django.db import transaction

from auctions.core.domain import receipts
from auctions.core.models import Bid
from auctions.core.services import reopening, rounds
from benchmarks.servers import wait_until
from dmpsite.audit.models import Entry
from dmpsite.db import clock, locks
from dmpsite.web.front import barrier
from dmpsite.web.front.models import WebProcess
from dmpsite.work.jobs import NotYet
from tests.dmpsite.web.front.serving import Request, bid_body, end_bidding, post_bid, stuck_before_the_round, token
from tests.test_races import in_thread, someone_waits

pytestmark = pytest.mark.postgres


def closes(round):
    with suppress(NotYet):
        rounds.close_round(round.pk)
    round.refresh_from_db()
    return not round.is_sealed


@pytest.mark.parametrize("with_barrier", [True, False], ids=["with the barrier", "breaks without the barrier"])
def test_the_close_waits_for_a_bid_stamped_in_another_process(world, round, web, monkeypatch, with_barrier):
    if not with_barrier:
        monkeypatch.setattr(barrier, "wait_for", lambda *_: barrier.State.CLEAR)
    headers = token(world.bidders["A"])
    with stuck_before_the_round():
        sent = post_bid(web, round, headers)
        wait_until(someone_waits, "the bid to reach the database")
        end_bidding(round)
        assert closes(round) is not with_barrier
    reply = sent.reply()
    wait_until(lambda: closes(round), "the close")
    assert (reply.status == 201 and round.ranking.count() == 1) is with_barrier
    if not with_barrier:  # even then it is not called late, and the round can be reopened
        assert (reply.json["code"], round.hold, reopening.why_round_cannot_reopen(round)) == (
            "not_stored",
            "unstored",
            "",
        )
    assert not Entry.objects.filter(action="bid.late").exists()


def test_a_bid_whose_connection_to_the_database_is_cut_is_stored_under_its_first_stamp(world, round, web):
    headers = token(world.bidders["A"])
    with stuck_before_the_round() as other:
        sent = post_bid(web, round, headers)
        wait_until(someone_waits, "the bid to reach the database")
        end_bidding(round)
        waiting = "FROM pg_locks WHERE NOT granted AND relation = 'accounts_apitoken'::regclass"
        assert other.execute(f"SELECT pg_terminate_backend(pid) {waiting}").fetchall() == [(True,)]
    assert sent.reply().status == 201 and Bid.objects.get().received_at < round.deadline


def test_a_process_that_dies_with_a_bid_delays_the_close_by_its_lease_and_leaves_prices_sealed(world, round, start_web):
    (doomed, survivor), headers, body = start_web(2), token(world.bidders["A"]), bid_body(price="-5.00")
    world.bid(round, "B", -6_00)
    line = f"POST /api/v1/rounds/{round.pk}/bids/"
    with stuck_before_the_round():
        lost = Request(doomed.port, line, headers, body)
        wait_until(someone_waits, "the bid to reach the database")
        end_bidding(round)
        doomed.kill()
    lost.socket.close()
    again = Request(survivor.port, line, headers, body)
    wait_until(lambda: closes(round), "the lease to end")
    assert round.closed_at >= round.deadline + barrier.LEASE
    assert (round.hold, again.reply().json["code"]) == ("failure", "not_stored")
    assert world.api(world.manager).get(f"/api/v1/rounds/{round.pk}/ranking/").json()["code"] == "held"


def test_bids_that_lay_unread_in_a_stopped_process_go_by_when_they_came(world, round, start_web):
    (slow, quick), first, second = start_web(2), token(world.bidders["A"]), token(world.bidders["B"])
    withdraw = f"POST /api/v1/rounds/{round.pk}/withdrawals/"
    with slow.paused():
        placed, replaced = post_bid(slow, round, first), post_bid(slow, round, second, "-7.00")
        time.sleep(0.2)
        withdrawn = Request(quick.port, withdraw, first, bid_body())
        assert post_bid(quick, round, second, "-6.00").reply().status == 201
        end_bidding(round)
        late = post_bid(slow, round, token(world.bidders["C"]))
        assert not closes(round)
    assert (placed.reply().status, withdrawn.reply().status) == (201, 201)
    assert (replaced.reply().json["code"], late.reply().json["code"]) == ("overtaken", "late")
    wait_until(lambda: closes(round), "the close")
    assert [receipts.unseal(row.bid)["body"]["quotes"][0]["price"] for row in round.ranking.all()] == ["-6.00"]
    assert round.hold == ""


def test_bids_behind_one_rounds_lock_hold_up_neither_another_rounds_bids_nor_its_close(world, round, web):
    other, senders = world.open_round(), [token(world.bidders[code]) for code in "ABC" * 3]
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        locks.take(round, shared=False)
        stuck = [post_bid(web, round, headers) for headers in senders]
        assert post_bid(web, other, senders[0]).reply().status == 201
        pool.submit(
            in_thread, lambda: end_bidding(other) or wait_until(lambda: closes(other), "the close", 30)
        ).result()
    assert other.state == "closed"
    assert {reply.json.get("code", reply.status) for reply in map(Request.reply, stuck)} <= {201, "overtaken"}


def test_a_process_that_stops_in_good_order_holds_no_close_up(round, web):
    assert WebProcess.objects.get().cleared_through > clock.now() - timedelta(minutes=1)
    web.stop()
    end_bidding(round)
    assert closes(round) and round.hold == "" and "Traceback" not in web.log.read_text()
