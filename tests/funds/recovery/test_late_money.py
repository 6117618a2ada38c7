"""Haircuts and charges that stood in for money which then arrives."""

from datetime import date
from decimal import Decimal

import pytest

from funds.core.domain import scenarios
from funds.core.services import approvals
from funds.engine import allocate, parse_scenario
from funds.recovery.services import haircuts, payments, refunds, voluntary
from tests.dates import go_to
from tests.funds.cash.reading import outstanding
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, WHOLE, do, each, enter, lose, now
from tests.funds.recovery.test_haircut_resources import borne

MONDAY, TUESDAY = date(2027, 3, 22), date(2027, 3, 23)
CHARGES = "loss_distribution"


def without_c(world, beyond=0):
    """Use the whole waterfall and `beyond` more, with C's call of 100 unpaid."""
    play.exhaust(world, beyond, paid=False)
    play.pay(world, amounts=dict.fromkeys("ABD", 100_00))
    return world


def paid_on_last_day(world):
    return {each.member: each.paid for each in now(world).haircut_days[-1].accounts.values()}


@pytest.fixture(params=["lch-fx", "otc-clear"])
def late(request, make_world):
    world = without_c(make_world(request.param))
    enter(world, FRIDAY, A=WHOLE)
    assert borne(world) == {"A": 100_00}
    return world


def test_a_late_call_makes_the_haircut_owed_back_once(late, travel):
    play.pay(late)
    assert (outstanding(late), borne(late)) == ({"A": -100_00}, {})
    assert late.bidders["A"].notices.filter(subject__startswith="Money is owed to your firm").count() == 1
    go_to(travel, MONDAY)
    enter(late, MONDAY, A=0)
    assert (paid_on_last_day(late), outstanding(late)) == ({"A": 0}, {"A": -100_00})
    do(late, refunds.propose_refunds)
    late.record("completion")
    assert outstanding(late) == {}


def test_it_needs_no_worker(late):
    approvals.approve(late.approver, payments.propose_payments(late.manager, late.default, "unfunded"))
    assert outstanding(late) == {"A": -100_00}


def test_the_return_follows_part_payments_and_their_reversal(late):
    play.pay(late, amounts={"C": 30_00})
    assert outstanding(late) == {"A": -30_00, "C": 70_00}
    do(late, refunds.propose_refunds)  # the haircut that remains stands in for the rest
    play.pay(late, amounts={"C": 30_00}, reverses=True)
    assert (outstanding(late), borne(late)) == ({"A": 30_00, "C": 100_00}, {"A": 100_00})


@pytest.mark.parametrize("refunded", [False, True])
def test_a_further_loss_is_collected_once(late, travel, refunded):
    play.pay(late)
    if refunded:
        do(late, refunds.propose_refunds)
    go_to(travel, MONDAY)
    lose(late, 70_00)
    assert (now(late).result.uncovered, outstanding(late)) == (70_00, {} if refunded else {"A": -100_00})
    enter(late, MONDAY, B=70_00)
    assert (borne(late), now(late).result.uncovered) == ({"A": 65_10, "B": 4_90}, 0)
    assert paid_on_last_day(late) == {"A": -65_10, "B": 65_10}
    replayed = allocate(parse_scenario(scenarios.draft(late.default)))
    assert {party: held["haircut"] for party, held in replayed.borne.items() if "haircut" in held} == borne(late)


@pytest.mark.parametrize("refunded", [False, True])
def test_once_haircutting_has_stopped_what_a_further_loss_needs_is_kept(world, refunded):
    enter(late := without_c(world), FRIDAY, A=WHOLE)
    play.pay(late)
    if refunded:
        do(late, refunds.propose_refunds)
    late.auction({"A": -70_00})
    assert (now(late).result.uncovered, borne(late)) == ((70_00, {}) if refunded else (0, {"A": 70_00}))


def test_a_ballot_that_lets_haircutting_go_on_frees_what_was_kept_at_once(make_world):
    world = without_c(make_world("lch-fx", terms=play.NO_FLOOR), 150_00)
    enter(world, FRIDAY, A=WHOLE + 150_00)  # which takes A past its trigger of 200
    lose(world, 30_00)
    play.pay(world)
    assert outstanding(world) == {"A": -70_00}
    assert play.vote(world, play.open_ballot(world, trigger_raise=Decimal(100)), **each(True)) == "passed"
    assert outstanding(world) == {"A": -100_00}


def test_withdrawing_days_takes_their_returns_along(late, travel):
    play.pay(late)
    go_to(travel, MONDAY)
    enter(late, MONDAY, A=0)
    do(late, haircuts.propose_withdrawal, "Wrong file")
    assert outstanding(late) == {"A": -100_00}
    do(late, haircuts.propose_withdrawal, "Wrong file")
    assert (outstanding(late), late.default.events.in_effect().filter(type="haircut").count()) == ({}, 0)


def test_only_the_part_that_stood_in_goes_back_and_pro_rata(make_world):
    world = without_c(make_world("lch-fx"), 70_00)
    do(
        world,
        haircuts.propose_days,
        [(FRIDAY, "A1", "A", 500_00), (FRIDAY, "A2", "A", 250_00), (FRIDAY, "B", "B", 250_00)],
    )
    play.pay(world)
    assert (outstanding(world), borne(world)) == ({"A": -75_00, "B": -25_00}, {"A": 52_50, "B": 17_50})
    do(world, refunds.propose_refunds)
    assert outstanding(world) == {}


def test_nothing_goes_back_while_the_gains_are_too_small_for_the_loss(world):
    world.declare()
    world.portfolio("Unsold")
    world.auction({"A": -1000_00})
    play.call(world)
    enter(world, FRIDAY, A=90_00, B=-90_00)
    play.pay(world, amounts=dict.fromkeys("ABD", 100_00))
    assert borne(world) == {"A": 90_00}
    play.pay(world)
    assert borne(world) == {"A": 70_00}


def test_a_late_offer_does_the_same(world):
    play.exhaust(world, 300_00)
    play.take_offers(world, B=200_00)
    enter(world, FRIDAY, A=WHOLE + 300_00)
    play.pay(world, "voluntary_payment")
    assert (outstanding(world), borne(world)) == ({"A": -200_00}, {"A": 100_00})


@pytest.mark.parametrize("rulebook", ["lch-rates", "otc-clear"])
def test_an_offer_that_is_raised_for_a_further_loss_returns_no_haircut(make_world, travel, rulebook):
    world = play.exhaust(make_world(rulebook), 100_00)
    enter(world, FRIDAY, A=1030_00)
    lose(world, 40_00)
    play.take_offers(world, B=40_00)
    play.pay(world, "voluntary_payment")
    assert (now(world).shortfall, outstanding(world), borne(world)) == (0, {}, {"A": 100_00})
    go_to(travel, MONDAY)
    enter(world, MONDAY, A=40_00)
    assert (paid_on_last_day(world), outstanding(world), borne(world)) == ({"A": 40_00}, {}, {"A": 100_00})


def test_what_is_offered_beyond_a_further_loss_returns_haircuts(world):
    play.exhaust(world, 100_00)
    enter(world, FRIDAY, A=1030_00)
    lose(world, 40_00)
    do(world, voluntary.propose_appeal, 40_00)
    play.offer(world, B=40_00, C=25_00)
    do(world, voluntary.propose_decision)
    play.pay(world, "voluntary_payment")
    assert (now(world).result.uncovered, outstanding(world)) == (0, {"A": -25_00})


@pytest.mark.parametrize("calls_refunded", [False, True])
def test_a_return_stands_when_the_loss_falls_and_the_calls_lapse(late, travel, calls_refunded):
    play.pay(late)
    do(late, refunds.propose_refunds)
    play.correct_loss(late, WHOLE - 40_00)
    assert (outstanding(late), borne(late)) == (each(-10_00), {})
    if calls_refunded:
        do(late, refunds.propose_refunds)
    go_to(travel, MONDAY)
    enter(late, MONDAY, A=-40_00)
    assert (paid_on_last_day(late), borne(late)) == ({"A": -40_00}, {})


def test_a_reversal_after_the_calls_have_lapsed_takes_back_what_is_missing(late):
    play.pay(late)
    play.correct_loss(late, WHOLE - 40_00)
    play.pay(late, amounts={"C": 100_00}, reverses=True)
    assert borne(late) == {"A": 90_00}


def test_charges_that_a_call_replaced_do_not_return_when_the_call_lapses(make_world):
    world = make_world("lch-repo")
    world.declare()
    lose(world, WHOLE)
    enter(world, FRIDAY, A=WHOLE)
    play.call(world)
    play.correct_loss(world, WHOLE - 40_00)
    assert (outstanding(world), borne(world)) == (each(90_00), {})


@pytest.mark.parametrize("together", [False, True])
def test_days_that_are_entered_afterwards_come_to_the_same(make_world, travel, together):
    world = without_c(make_world("lch-fx"))
    go_to(travel, TUESDAY)
    play.pay(world, day=MONDAY)
    files = [play.flows(FRIDAY, A=WHOLE), play.flows(MONDAY, A=10_00, B=-10_00)]
    world.portfolio(estimated_loss=1)
    for rows in [files[0] + files[1]] if together else files:
        do(world, haircuts.propose_days, rows)
    assert [day.uncovered for day in now(world).haircut_days] == [100_00, 0]
    assert (paid_on_last_day(world), outstanding(world)) == ({"A": 10_00, "B": -10_00}, {"A": -100_00})


@pytest.fixture
def in_arrears(make_world, travel):
    world = play.exhaust(make_world("lch-repo"), 100_00)
    enter(world, FRIDAY, A=1030_00)
    go_to(travel, MONDAY)
    play.pay(world, CHARGES, dict.fromkeys("ABC", 25_00))
    enter(world, MONDAY, A=0)
    return world


def test_an_unpaid_charge_is_shared_again_and_still_owed(in_arrears):
    day = now(in_arrears).haircut_days[-1]
    assert (day.unpaid, day.charged) == (25_00, each(6_25))
    assert outstanding(in_arrears) == each(6_25) | {"D": 31_25}


@pytest.mark.parametrize("further_day", [False, True])
def test_when_it_arrives_it_goes_back_to_those_who_covered_it(in_arrears, travel, further_day):
    world = in_arrears
    play.pay(world, CHARGES, dict.fromkeys("ABC", 6_25))
    if further_day:
        go_to(travel, TUESDAY)
        enter(world, TUESDAY, A=0)
        assert sum(now(world).haircut_days[-1].charged.values()) == 6_25
    play.pay(world, CHARGES, {"D": 25_00})
    assert (outstanding(world), borne(world)) == (dict.fromkeys("ABC", -6_25), each(25_00))
    do(world, refunds.propose_refunds)
    assert outstanding(world) == {}


def test_part_of_it_goes_back_as_it_arrives(in_arrears):
    play.pay(in_arrears, CHARGES, {"D": 10_00})
    assert borne(in_arrears) == each(28_75)


def test_after_completion_the_cover_waits_for_its_debtor(in_arrears, refused):
    play.pay(in_arrears, CHARGES, dict.fromkeys("ABC", 6_25))
    in_arrears.record("completion")
    assert outstanding(in_arrears) == dict.fromkeys("ABC", -6_25) | {"D": 25_00}
    with refused("has not arrived"):
        do(in_arrears, refunds.propose_refunds)


def test_cover_stays_until_the_debtor_has_paid_its_own_share_though_two_days_were_entered_together(make_world, travel):
    world = play.exhaust(make_world("lch-repo"), 100_00)
    enter(world, FRIDAY, A=1030_00)
    go_to(travel, TUESDAY)
    play.pay(world, CHARGES, dict.fromkeys("ABC", 25_00))
    do(world, haircuts.propose_days, play.flows(MONDAY, A=0) + play.flows(TUESDAY, A=0))
    play.pay(world, CHARGES, {"D": 20_00})
    assert borne(world) == each(26_25)
    play.pay(world, CHARGES, {"D": 5_00})
    assert borne(world) == each(25_00)


def test_a_charge_is_not_shared_again_before_it_is_due(make_world, travel):
    world = play.exhaust(make_world("lch-repo"), 100_00)
    go_to(travel, MONDAY)
    enter(world, FRIDAY, A=1030_00)
    enter(world, MONDAY, A=0)
    assert outstanding(world) == each(25_00)
