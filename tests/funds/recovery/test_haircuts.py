from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.urls import reverse

from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.web.front import barrier
from funds.core.domain import ledger, scenarios
from funds.core.services import events
from funds.engine import allocate, parse_scenario
from funds.recovery.services import ballots, haircuts, refunds, voluntary
from tests.dates import go_to, on_day
from tests.dmpsite.web.front.arrivals import arrived, impatient_close, web_process_behind, web_process_gone  # noqa: F401
from tests.funds.recovery import play
from tests.funds.recovery.play import (
    FRIDAY,
    NO_FLOOR,
    WHOLE,
    do,
    each,
    enter,
    lose,
    now,
    posted,
    staff_prompts,
    why_not,
)

DAY_1, DAY_2, DAY_3 = date(2027, 3, 1), date(2027, 3, 2), date(2027, 3, 3)


def exhaust(world, beyond):
    with on_day(DAY_1):
        return play.exhaust(world, beyond)


def worked_example(world):
    """Resources of 100.00, with the unfunded layer still unpaid."""
    with on_day(DAY_1):
        world.declare()
    lose(world, 150_00)
    enter(world, DAY_1, A=120_00, B=80_00, C=-50_00)
    lose(world, 50_00)
    enter(world, DAY_2, A=80_00, B=-100_00, C=70_00)
    return world


@pytest.fixture
def small(make_world):
    return lambda rulebook: worked_example(make_world(rulebook, funded=14_00))


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "otc-clear"])
def test_the_worked_example(small, rulebook):
    world = small(rulebook)
    paid = [{each.member: each.paid for each in day.accounts.values()} for day in now(world).haircut_days]
    assert paid == [{"A": 90_00, "B": 60_00, "C": -50_00}, {"A": 19_09, "B": -80_00, "C": 60_91}]
    assert posted(world, "paid", "haircut") == posted(world, "called", "haircut") == {"A": 90_91, "C": 9_09}
    replayed = allocate(parse_scenario(scenarios.draft(world.default)))
    assert (replayed.uncovered, sum(held.get("haircut", 0) for held in replayed.borne.values())) == (0, 44_00)


@pytest.mark.parametrize(("rulebook", "kept"), [("lch-rates", {"A": 90_91, "C": 9_09}), ("otc-clear", {})])
def test_with_nothing_uncovered_lch_keeps_haircuts_and_otc_clear_returns_them(small, rulebook, kept):
    world = small(rulebook)
    enter(world, DAY_3, A=-100_00)
    assert posted(world, "paid", "haircut") == kept


def test_cash_paid_in_and_auction_costs_count(world):
    world.declare()
    world.portfolio("Unsold")
    world.auction({"A": -700_00})
    play.call(world)
    play.pay(world, amounts={"A": 20_00})
    enter(world, FRIDAY, A=300_00, B=-100_00)
    (day,) = now(world).haircut_days
    assert (day.costs, day.resources, day.uncovered) == (700_00, 550_00, 350_00)


def test_haircutting_ends_the_day_after_the_auctions_settle(world, travel, refused):
    world.declare()
    world.auction({"A": -1000_00})
    enter(world, FRIDAY, A=10_00)
    go_to(travel, FRIDAY + timedelta(days=3))
    with refused("auctions have settled"):
        enter(world, FRIDAY + timedelta(days=3), A=10_00)


def test_bad_days(small, refused):
    world = small("lch-rates")
    for day, amounts, cause in (
        (DAY_2, {"A": 1}, "already been entered"),
        (date(2027, 3, 4), {"A": 1}, "out of order: the next business day is 2027-03-03"),
        (date(2027, 2, 26), {"A": 1}, "out of order"),
        (date(2027, 3, 6), {"A": 1}, "not a business day"),
        (DAY_3, {"X": 1}, "X is not a surviving member"),
        (date.max, {"A": 1}, "more than a year"),
        (DAY_3, {}, "no cash flows"),
        (DAY_3, {"A": 10**17}, "at most"),
    ):
        with refused(cause):
            enter(world, day, **amounts)
    with refused("belongs to A"):
        do(world, haircuts.propose_days, [(DAY_3, "A-house", "B", 1)])


def test_not_before_the_cash_runs_short_nor_ahead_of_time(world, refused):
    world.declare()
    lose(world, play.PREFUNDED)
    with refused("still covers"):
        enter(world, FRIDAY, A=1)
    lose(world, 1)
    with refused("has not come yet"):
        enter(world, date(2027, 3, 22), A=1)


def test_a_wrong_day_is_withdrawn_and_entered_again(small):
    world = small("lch-rates")
    do(world, haircuts.propose_withdrawal, "Wrong file")
    assert posted(world, "paid", "haircut") == {"A": 30_00, "B": 20_00}
    assert world.default.events.in_effect().filter(type="haircut").count() == 1
    enter(world, DAY_2, A=10_00, B=-10_00)
    assert posted(world, "paid", "haircut") == {"A": 32_50, "B": 17_50}


def test_a_member_that_defaults_bears_no_more_and_gets_nothing_back(small):
    world = small("lch-rates")
    first = world.default
    world.declare("A")
    world.default = first
    enter(world, DAY_3, B=30_00)
    assert posted(world, "paid", "haircut") == {"A": 90_91, "B": 10_00, "C": 20_00}


def test_repoclear_charges_by_contribution_and_calls_the_charge(make_world):
    world = exhaust(make_world("lch-repo"), 100_00)
    enter(world, DAY_1, A=WHOLE + 100_00)
    enter(world, DAY_2, A=-20_00)
    assert posted(world, "charged", "loss_distribution") == posted(world, "called", "loss_distribution") == each(25_00)
    assert now(world).book.total("loss_distribution") == (100_00, 0, 0, date(2027, 3, 22))


@pytest.mark.parametrize(("borne", "stops"), [(199_99, False), (200_00, False), (200_01, True)])
def test_the_trigger(make_world, borne, stops):
    world = exhaust(make_world(terms=NO_FLOOR), borne)
    enter(world, DAY_1, A=WHOLE + borne)
    assert (why_not(world, "haircut") is not None) == stops


def test_ten_days_and_then_only_by_ballot(world, refused):
    exhaust(world, 10_00)
    days = [DAY_1 + timedelta(days=n) for n in range(19) if n % 7 < 5]
    enter(world, days[0], A=WHOLE + 10_00)
    with refused("stops on 2027-03-15"):
        do(world, haircuts.propose_days, [row for day in days[1:11] for row in play.flows(day, A=1)])
    do(world, haircuts.propose_days, [row for day in days[1:10] for row in play.flows(day, A=1)])
    with refused("only a ballot"):
        enter(world, days[10], A=1)
    assert play.vote(world, play.open_ballot(world, days=1), **each(True)) == "passed"
    enter(world, days[10], A=1)
    with refused("only a ballot"):
        enter(world, days[11], A=1)


@pytest.fixture
def stopped(make_world):
    world = exhaust(make_world(terms=NO_FLOOR), 300_00)
    enter(world, DAY_1, A=WHOLE + 300_00)
    return world


@pytest.mark.parametrize(
    ("votes", "state"),
    [
        ({"A": True, "B": True}, "failed"),
        ({"A": True, "B": True, "C": False}, "failed"),
        (dict.fromkeys("ABC", True), "passed"),
    ],
)
def test_a_ballot_is_counted_at_its_deadline(stopped, travel, votes, state):
    ballot = play.open_ballot(stopped, trigger_raise=Decimal(50))
    assert play.vote(stopped, ballot, **votes) == "open"
    travel(hours=1)
    assert play.vote(stopped, ballot) == state
    assert (why_not(stopped, "haircut") is None) == (state == "passed")


def test_bad_ballots_and_votes(stopped, travel, refused):
    for terms, cause in (
        ({}, "must extend"),
        ({"trigger_raise": Decimal("100.01")}, "at most"),
        ({"days": 251}, "250"),
    ):
        with refused(cause):
            play.open_ballot(stopped, **terms)
    with refused("must lie ahead"):
        do(stopped, ballots.propose_ballot, clock.now(), days=1)
    ballot = play.open_ballot(stopped, days=1)
    play.vote(stopped, ballot, A=True)
    with refused("already voted"):
        play.vote(stopped, ballot, A=False)
    with refused("Only a member's bidder"):
        ballots.vote(stopped.trader, stopped.default, ballot.pk, True)
    with refused("under way"):
        play.open_ballot(stopped, days=1)
    with refused("under way"):
        stopped.record("completion")
    travel(hours=1)
    with refused("late"):  # although no worker has closed it
        ballots.vote(stopped.bidders["B"], stopped.default, ballot.pk, True)


def test_forexclear_extends_five_times(make_world):
    world = exhaust(make_world("lch-fx"), 10_00)
    enter(world, DAY_1, A=WHOLE + 10_00)
    for _ in range(5):
        play.vote(world, play.open_ballot(world, days=1), **each(True))
    assert "5 times" in why_not(world, "ballot")


def test_a_recovery_repays_haircuts_then_voluntary_payments_then_calls(world):
    exhaust(world, 100_00)
    do(world, voluntary.propose_appeal, 40_00)
    play.offer(world, B=40_00)
    do(world, voluntary.propose_decision)
    play.pay(world, "voluntary_payment")
    enter(world, DAY_1, A=WHOLE + 100_00)
    world.record("completion")

    def held_after(recovered):
        if recovered:
            world.record("recovery", amount=recovered)
        do(world, refunds.propose_refunds)
        return [posted(world, "paid", name) for name in ("haircut", "voluntary_payment", "unfunded")]

    assert held_after(None) == [{"A": 60_00}, {"B": 40_00}, each(100_00)]
    assert held_after("70.00") == [{}, {"B": 30_00}, each(100_00)]
    assert held_after("110.00") == [{}, {}, each(90_00)]
    assert ledger.paid_in(world.service)["B", "funded"] == 100_00


@pytest.mark.parametrize(("fund", "state"), [(499_99, "passed"), (500_00, "passed"), (500_01, "failed")])
def test_a_ballot_is_counted_against_the_last_determined_fund(world, fund, state):
    exhaust(world, 10_00)
    at, proposal = world.default.declared_at, world.default.proposals.first()
    world.service.determinations.create(
        occasion="first", day=at.date(), state="issued", fund=fund, prepared_at=at, issued_at=at, proposal=proposal
    )
    enter(world, DAY_1, A=WHOLE + 10_00)
    assert play.vote(world, play.open_ballot(world, days=1), **each(True) | {"D": False}) == state


def test_a_day_is_withdrawn_after_its_haircuts_were_given_back(world):
    exhaust(world, 20_00)
    enter(world, DAY_1, A=WHOLE + 50_00)
    completion = world.record("completion")
    do(world, refunds.propose_refunds)
    assert posted(world, "paid", "haircut") == {"A": 20_00}
    world.approve(events.propose_correction(world.manager, completion, None, "Too early"))
    do(world, haircuts.propose_withdrawal, "The wrong file")
    # The day's flows are now paid in full, so the refund has to come back.
    assert now(world).book.total("haircut")[:2] == (0, -30_00)


def test_haircuts_that_were_given_back_are_owed_again_after_a_correction(world):
    exhaust(world, 20_00)
    enter(world, DAY_1, A=WHOLE + 50_00)
    world.record("completion")
    do(world, refunds.propose_refunds)
    loss = world.default.events.get(type="market")
    world.approve(events.propose_correction(world.manager, loss, {"type": "market", "result": "-999.00"}, "Mistyped"))
    play.pay(world, "haircut")
    assert (posted(world, "paid", "haircut"), now(world).result.uncovered) == ({"A": 50_00}, 19_00)


def test_staff_are_led_from_the_uncovered_loss_to_closure(make_world):
    world = exhaust(make_world(terms=NO_FLOOR), 300_00)
    assert staff_prompts(world) == ["300.00 GBP is uncovered."]
    enter(world, DAY_1, A=WHOLE + 250_00)
    assert staff_prompts(world) == ["Haircutting has stopped, so the members must be offered a ballot."]
    play.vote(world, play.open_ballot(world, days=1), **each(False))
    assert staff_prompts(world) == ["50.00 GBP is uncovered, and the members have not extended haircutting."]


def test_a_vote_is_judged_by_its_stamp_and_the_count_waits_for_it(stopped, travel):
    ballot = play.open_ballot(stopped, days=1)
    travel(hours=1)
    web_process_behind(ballot.deadline, reverse("recovery_vote", args=[stopped.default.pk, ballot.pk]))
    with arrived(ballot.deadline, -1):
        assert play.vote(stopped, ballot, A=True, B=True, C=True) == "open"
    barrier.sign_off("other")
    assert play.vote(stopped, ballot) == "passed"
    with arrived(ballot.deadline, -1), pytest.raises(Refused, match="arrived in time"):
        play.vote(stopped, ballot, D=True)


def test_a_ballot_that_may_have_lost_a_vote_goes_on(stopped, travel):
    ballot = play.open_ballot(stopped, days=1)
    web_process_gone(ballot.deadline, 20)
    travel(hours=1)
    with pytest.raises(Refused, match="about to be extended"):
        play.vote(stopped, ballot, A=True)
    assert play.vote(stopped, ballot) == play.vote(stopped, ballot, A=True, B=True, C=True) == "open"
    travel(minutes=15)
    assert play.vote(stopped, ballot) == "passed"
