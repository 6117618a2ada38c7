"""Bids are judged by when they arrived, and one in time that could not be stored is never called late."""

import uuid
from datetime import timedelta

import pytest
from django.urls import reverse

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.domain import ranking, receipts
from auctions.core.models import Bid, Round
from auctions.core.services import bulk, phoned, reopening, rounds, verdicts
from auctions.engine.formats import Quote
from dmpsite.audit.models import Entry
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.web.front import barrier
from dmpsite.web.front.arrival import OutOfTurn
from dmpsite.web.front.models import WebProcess
from dmpsite.work import health
from dmpsite.work.jobs import NotYet
from funds.core.access import access_to_default
from funds.core.services import approvals
from tests.auctions.core.helpers import agent_for, send, soon, subjects, text
from tests.dmpsite.web.front.arrivals import arrived, impatient_close, web_process_behind, web_process_gone  # noqa: F401


@pytest.fixture
def round(world, travel):
    """Its deadline has just passed, and nothing has closed it yet."""
    world.declare()
    opened = world.open_round()
    travel(minutes=30, seconds=1)
    return opened


def bid(world, round, code, price, seconds, **options):
    """It arrived this many seconds after the deadline."""
    with arrived(round.deadline, seconds):
        return send(world.bidders[code], Round.objects.get(pk=round.pk), price, **options)


def refusal(*arguments, **options):
    with pytest.raises(Refused) as refused:
        bid(*arguments, **options)
    return refused.value.code


def close(round):
    rounds.close_round(round.pk)
    round.refresh_from_db()
    return round


def actions():
    return set(Entry.objects.values_list("action", flat=True))


def test_a_bid_is_judged_and_receipted_by_its_stamp(world, round):
    stored = bid(world, round, "A", -5_00, -0.000001)
    assert stored.received_at == round.deadline - timedelta(microseconds=1) < clock.now()
    assert receipts.unseal(stored)["body"]["received_at"] == stored.received_at.isoformat(timespec="microseconds")
    assert refusal(world, round, "B", -5_00, 0) == "late"
    assert (close(round).ranking.count(), round.hold) == (1, "")


def test_so_are_a_withdrawal_a_batch_and_a_phoned_bid(world, round):
    bid(world, round, "A", -5_00, -9)
    assert bid(world, round, "A", None, -8).withdrawn
    with arrived(round.deadline, -7):
        bulk.submit(
            access_to_default(world.bidders["B"], world.default), [bulk.Item(round.pk, uuid.uuid4(), [Quote(-6_00)])]
        )
        call = phoned.enter(world.manager, round, uuid.uuid4(), "C", "Caller", [Quote(-7_00)])
        phoned.confirm(world.approver, call, [Quote(-7_00)])
    assert [row.membership.code for row in ranking.opened_bids(close(round))] == ["B", "C"]


def test_a_tie_goes_to_the_bid_that_arrived_first_though_it_was_stored_last(world, round):
    bid(world, round, "A", -5_00, -1)
    bid(world, round, "B", -5_00, -2)
    assert world.approve(world.propose_award(close(round))).events.get().body["winner"] == "B"


def test_of_a_firms_revisions_the_last_to_arrive_stands(world, round):
    last = bid(world, round, "A", -5_00, -2)
    assert refusal(world, round, "A", -6_00, -3) == refusal(world, round, "A", None, -3) == "overtaken"
    assert list(Bid.objects.standing()) == [last]


def test_a_members_own_bid_overrides_its_agents_later_one_whichever_is_stored_first(world, round):
    with arrived(round.deadline, -2):
        send(agent_for(world, "A"), round, -9_00, member="A")
    own = bid(world, round, "A", -5_00, -3, after_revision=0)
    assert list(Bid.objects.standing()) == [own]


@pytest.mark.parametrize(
    ("price", "options", "seconds"), [(None, {}, -0.5), (-5_00, {"after_revision": 1}, -0.5), (-5_00, {}, 1)]
)
def test_a_refusal_that_an_earlier_request_could_overturn_waits_for_it(world, round, price, options, seconds):
    web_process_behind(round.deadline, f"/rounds/{round.pk}/bid/")
    with pytest.raises(OutOfTurn):
        bid(world, round, "A", price, seconds, **options)
    assert "bid.late" not in actions()
    barrier.report("other", clock.now())
    assert refusal(world, round, "A", price, seconds, **options) in ("refused", "stale", "late")


def test_nothing_is_late_while_a_clock_that_has_stepped_back_says_that_there_is_time(world, round, travel):
    first = bid(world, round, "A", -5_00, -5)
    travel(seconds=-30)
    assert bid(world, round, "A", -6_00, -20).received_at == first.received_at
    assert first.received_at < bid(world, round, "A", -7_00, 1).received_at < round.deadline


def test_the_close_waits_for_every_web_process(world, round):
    web_process_behind(round.deadline, f"/rounds/{round.pk}/bid/")
    with pytest.raises(NotYet):
        close(round)
    bid(world, round, "A", -5_00, -1)
    barrier.report("other", round.deadline)
    assert (close(round).state, round.ranking.count(), round.hold) == ("closed", 1, "")


def test_a_close_waits_for_a_batch_of_its_default_and_for_no_other_rounds_bid(world, round):
    web_process_behind(round.deadline, f"/api/v1/defaults/00{world.default.pk}/bids/")
    with pytest.raises(NotYet):
        close(round)
    web_process_behind(round.deadline, f"/rounds/{round.pk + 1}/bid/")
    assert not close(round).is_sealed


def test_a_process_that_keeps_reporting_keeps_its_lease_and_a_silent_one_loses_it(world, round, travel):
    bid(world, round, "A", -5_00, -1)
    web_process_behind(round.deadline, f"/rounds/{round.pk}/bid/")
    for _ in range(3):
        barrier.report("other", round.deadline - timedelta(seconds=1))
        travel(minutes=5)  # as if the database had been away
        with pytest.raises(NotYet):
            close(round)
    travel(seconds=barrier.LEASE.total_seconds())
    assert (close(round).state, round.hold) == ("closed", "failure")


@pytest.mark.parametrize(("silent_since", "hold", "code"), [(59, "failure", "not_stored"), (61, "", "late")])
def test_only_a_failure_in_the_last_minute_puts_a_round_in_doubt(world, round, silent_since, hold, code):
    web_process_gone(round.deadline, silent_since)
    assert refusal(world, round, "A", -5_00, 0.5) == code
    assert close(round).hold == hold
    assert ("bid.late" in actions()) is (code == "late")


def test_when_a_server_fails_every_firm_is_told_and_staff_see_who_sent_again(world, round):
    bid(world, round, "B", -7_00, -5)
    web_process_gone(round.deadline, 30)
    assert refusal(world, round, "A", -5_00, 0.5) == "not_stored"
    close(round)
    for user in (world.bidders["A"], world.bidders["C"]):
        assert "Check your receipt" in subjects(user) and "has no receipt for it" in text(world, user, round)
    assert "no receipt: Aardvark Bank." in text(world, world.manager, round)
    assert "Aardvark" not in text(world, world.trader, round) + text(world, world.bidders["C"], round)

    proposal = reopening.propose_going_on(world.manager, round, "It would not have won")
    assert proposal.get_absolute_url() in text(world, world.manager, round)
    shown = text(world, world.approver, proposal)
    assert "A web server failed" in shown and "Aardvark Bank" in shown and "even if it sent one in time" in shown
    world.approve(proposal)
    shown = text(world, world.auditor, proposal)
    assert "A web server failed" in shown and "Aardvark Bank" in shown
    assert "Not reopened" in subjects(world.bidders["A"]) and "no receipt" not in text(world, world.bidders["A"], round)
    assert "Nothing holds this round" in world.client(world.manager).get(reverse("go_on", args=[round.pk])).text


def test_a_round_that_may_have_lost_its_only_bid_waits_on_the_managers_home_page(world, round):
    def is_at_home(user):
        return "A bid may be lost" in world.client(user).get("/").text

    web_process_gone(round.deadline, 30)
    assert close(round).state == "failed" and "A bid may be lost" in subjects(world.manager)
    page = text(world, world.bidders["A"], round)
    assert "has no receipt for it" in page and "No bid from your firm stood" in page
    assert is_at_home(world.manager) and not is_at_home(world.bidders["A"])
    assert "nothing to go on with" in world.client(world.manager).get(reverse("go_on", args=[round.pk])).text
    assert all("can be reopened" in text(world, user, round) for user in (world.manager, world.bidders["A"]))
    world.open_round(round.portfolio)
    assert not is_at_home(world.manager)
    assert not any("can be reopened" in text(world, user, round) for user in (world.manager, world.bidders["A"]))


def test_a_request_that_was_given_up_on_puts_the_round_in_doubt(world, round):
    barrier.report("other", clock.now(), {}, [(f"rounds/{round.pk}", round.deadline - timedelta(seconds=3))])
    barrier.sign_off("other")
    assert close(round).hold == "failure"


def test_a_silent_process_is_noticed_by_its_peers(db, travel):
    barrier.report("dead", clock.now())
    travel(seconds=3)
    barrier.report("alive", clock.now())
    barrier.note_silent_peers()
    assert list(WebProcess.objects.exclude(awaited_at=None).values_list("name", flat=True)) == ["dead"]


@pytest.fixture
def held(world, round):
    """A's bid came in time, and reached the database after the close."""
    bid(world, round, "B", -1234_56, -5)
    close(round)
    assert refusal(world, round, "A", -5_00, -1) == "not_stored"
    round.refresh_from_db()
    return round


def test_a_bid_in_time_that_missed_the_close_is_told_to_its_firm_and_the_staff_alone(world, held):
    assert refusal(world, held, "A", -5_00, -1) == refusal(world, held, "A", -5_00, 1) == "not_stored"
    assert "bid.not_stored" in actions() and "bid.late" not in actions()
    assert subjects(world.bidders["A"]).count("Bid not stored") == 1
    assert subjects(world.manager)[-2:] == ["Bid not stored", "Prices stay sealed"]
    assert "It was not late" in text(world, world.bidders["A"], held)
    assert "What Aardvark Bank sent arrived" in text(world, world.manager, held)
    assert "Aardvark" not in text(world, world.trader, held)
    assert "be stored" not in text(world, world.bidders["C"], held)
    assert refusal(world, held, "C", -5_00, 1) == "late"

    def status(user):
        found = world.api(user).get(f"/api/v1/rounds/{held.pk}/").json()
        return bool(found["hold"]), bool(found["unstored_at"])

    assert [status(user) for user in (world.manager, world.bidders["A"], world.bidders["C"])] == [
        (True, False),
        (False, True),
        (False, False),
    ]
    rows = world.api(world.manager).get(f"/api/v1/rounds/{held.pk}/participants/").json()["results"]
    assert [row["member"] for row in rows if row["unstored_at"]] == ["A"]


def test_the_home_page_marks_a_held_round_for_those_who_would_see_its_prices(world, held):
    readers = world.manager, world.trader, world.bidders["C"]
    assert ["Prices stay sealed" in world.client(user).get("/").text for user in readers] == [True, True, False]


def test_the_firm_is_not_shown_as_one_that_did_not_bid(world, held):
    readers = world.bidders["A"], world.bidders["C"], world.trader
    assert ["sent was not stored" in world.client(user).get("/").text for user in readers] == [True, False, False]
    page = text(world, world.manager, held)
    assert ">Not stored<" in page and "It has no bid, so it counts as a non-bidder" in page


def test_those_who_go_on_and_award_are_told_that_a_lost_withdrawal_leaves_the_bid_standing(world, round):
    bid(world, round, "A", -5_00, -5)
    close(round)
    assert refusal(world, round, "A", None, -1) == "not_stored"
    round.refresh_from_db()
    warning, going_on = "Aardvark Bank. Its earlier bid stands", reopening.propose_going_on(world.manager, round, "Why")
    assert warning in text(world, world.approver, going_on)
    world.approve(going_on)
    assert warning in text(world, world.approver, world.propose_award(close(round)))


def test_each_way_on_shows_the_evidence_and_the_other(world, held):
    health.beat()
    going_on = reopening.propose_going_on(world.manager, held, "No time")
    reopen = reopening.propose_reopening(world.manager, held, soon(seconds=20), "An outage")
    for proposal, other in ((going_on, reopen), (reopen, going_on)):
        page = text(world, world.approver, proposal)
        assert f'"{other.get_absolute_url()}"' in page and "Aardvark Bank" in page and "could not be stored" in page
    assert "Every invited member reads" in page


def test_a_reason_that_every_member_reads_may_not_name_a_bidder(world, held):
    health.beat()
    other, named = world.open_round(), "AARDVARK bank's line is down"
    for act in (
        lambda: reopening.propose_reopening(world.manager, held, soon(seconds=20), named),
        lambda: rounds.extend(world.manager, other, soon(hours=2), named),
        lambda: rounds.cancel(world.manager, other, named),
    ):
        with pytest.raises(Refused, match="take out “Aardvark Bank”"):
            act()
    rounds.cancel(world.manager, other, "Xerus Brothers had more trades, say Aardvark Bankers' Monthly")


def test_nobody_sees_a_price_of_a_held_round(world, held):
    for user in (world.manager, world.auditor, world.trader):
        for path in ("", "?prices=show", "?prices=show&export=ranking.csv", "award/", "verdict/"):
            assert b"234.56" not in world.client(user).get(held.get_absolute_url() + path).getvalue()
        code = world.api(user).get(f"/api/v1/rounds/{held.pk}/ranking/").json()["code"]
        assert code == ("not_found" if user == world.trader else "held")
    with pytest.raises(Refused, match="stay sealed"):
        world.propose_award(held)
    held.refresh_from_db()
    assert reopening.why_round_cannot_reopen(held) == ""


def test_a_held_round_is_reopened_and_then_closes_as_usual(world, held, travel):
    web_process_gone(held.deadline, 10)
    health.beat()
    going_on = reopening.propose_going_on(world.manager, held, "No time")
    world.approve(reopening.propose_reopening(world.manager, held, soon(seconds=20), "A bid was lost"))
    going_on.refresh_from_db()
    assert going_on.state == "lapsed"
    assert "Send it again" in text(world, world.bidders["A"], held)
    assert "Send again any bid or withdrawal" in world.bidders["A"].notices.latest("pk").body
    assert "It has been asked to send it again" in text(world, world.manager, held)
    travel(seconds=21)
    assert (close(held).state, held.hold) == ("closed", "")
    assert refusal(world, held, "A", -5_00, 1) == "late"
    assert "1,234.56" in text(world, world.manager, held)


def test_going_on_takes_two_managers_and_the_firm_is_told(world, held):
    path = f"/rounds/{held.pk}/go-on/"
    assert path in text(world, world.manager, held)
    world.client(world.manager).post(path, {"reason": "It has phoned to say that it withdraws"})
    proposal = world.default.proposals.get(kind="going_on")
    with pytest.raises(Refused):
        approvals.approve(world.manager, proposal)
    world.approve(proposal)
    assert "1,234.56" in text(world, world.manager, held) and "Not reopened" in subjects(world.bidders["A"])
    again = world.api(world.manager).post(f"/api/v1/rounds/{held.pk}/going-on/", {"reason": "Twice"})
    assert (again.status_code, again.json()["detail"]) == (409, "Nothing holds this round's prices back.")


def test_ending_a_held_round_with_no_sale_lifts_the_hold(world, held):
    world.approve(verdicts.propose_no_sale(world.manager, held, "Run it again"))
    held.refresh_from_db()
    assert (held.state, held.hold) == ("failed", "")


def test_once_a_price_has_been_seen_the_staff_are_still_told(world, round):
    bid(world, round, "B", -6_00, -5)
    result_access.ranking(access.round_access_or_404(world.manager, close(round).pk))
    assert refusal(world, round, "A", -5_00, -1) == "not_stored"
    assert (close(round).hold, subjects(world.manager)[-1]) == ("", "Bid not stored")


@pytest.mark.parametrize("sends_again", [True, False])
def test_a_bid_that_a_fault_undid_holds_the_round_unless_the_firm_bids_again(world, round, monkeypatch, sends_again):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(receipts, "seal", lambda *_: 1 / 0)
        bid(world, round, "A", -5_00, -600)
    assert "Send it again" in world.bidders["A"].notices.latest("pk").body
    if sends_again:
        bid(world, round, "A", -5_00, -500)
    assert close(round).hold == ("" if sends_again else "unstored")


def test_a_batch_that_missed_the_close_holds_each_of_its_rounds(world, travel):
    world.declare()
    both = [world.open_round(), world.open_round()]
    travel(minutes=31)
    items = [bulk.Item(close(round).pk, uuid.uuid4(), [Quote(-6_00)]) for round in both]
    with arrived(both[0].deadline, -1), pytest.raises(Refused, match="arrived in time"):
        bulk.submit(access_to_default(world.bidders["B"], world.default), items)
    assert [close(round).hold for round in both] == ["unstored"] * 2
