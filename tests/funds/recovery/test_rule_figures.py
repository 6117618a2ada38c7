"""The rules' due dates, majorities and limits for calls, ballots, offers and closure, through the services."""

from datetime import date
from decimal import Decimal

import pytest

from funds.core.domain import scenarios
from funds.core.services import setup
from funds.recovery.services import closure, replenishment, voluntary
from tests.funds.cash.reading import held, outstanding
from tests.funds.recovery import play
from tests.funds.recovery.play import BEFORE_MEMBERS, do, each, lose, now, why_not

pytestmark = pytest.mark.one_database
MONDAY, TUESDAY = date(2027, 3, 22), date(2027, 3, 23)


@pytest.mark.parametrize(
    ("rulebook", "terms", "due"),
    [("lch-fx", {}, MONDAY), ("nasdaq", {}, TUESDAY), ("otc-clear", {"cash_call_due_days": "5"}, date(2027, 3, 26))],
)
def test_when_a_call_made_on_a_friday_falls_due(make_world, rulebook, terms, due):
    world = play.exhaust(make_world(rulebook, terms={"recovery": terms}), 0, paid=False)
    assert now(world).book.total("unfunded") == (400_00, 0, 0, due)


def test_lch_shares_a_call_by_last_contribution_and_not_by_what_is_left(make_world):
    world = make_world("lch-fx")
    setup.set_balances(world.service, {("A", "funded"): 300_00})
    world.declare()
    world.auction(dict.fromkeys("BCD", -BEFORE_MEMBERS - 150_00))
    assert world.charged() == {"A": 150_00}
    assert play.call(world, 60_00).payload["amounts"] == each(10_00) | {"A": 30_00}


@pytest.mark.parametrize(("weight", "state"), [(300_00, "failed"), (300_01, "passed")])
def test_nasdaq_counts_only_the_votes_cast_by_requirement(make_world, travel, weight, state):
    world = make_world("nasdaq")
    setup.set_balances(world.service, {("A", "funded"): weight})
    world.declare()
    lose(world, BEFORE_MEMBERS + 2 * (weight + 300_00) + 1_00)
    ballot = play.open_ballot(world)
    play.vote(world, ballot, A=True, B=False)
    travel(hours=1)
    assert play.vote(world, ballot) == state
    if state == "passed":
        assert outstanding(world, "cash_call") == each(100_00) | {"A": weight, "clearing_house": 10_00}
        assert now(world).book.total("cash_call").due == TUESDAY
    assert (why_not(world, "closure") is None) == (state == "failed")


def test_otc_clear_seeks_no_less_than_is_uncovered(make_world, refused):
    world = play.exhaust(make_world("otc-clear"), 60_00)
    with refused("at least the 60.00 HKD that is uncovered"):
        do(world, voluntary.propose_appeal, 59_99)


@pytest.mark.parametrize(("second_offer", "taken"), [(19_99, 0), (20_00, 80_00)])
def test_otc_clear_takes_nothing_if_the_loss_has_outgrown_the_offers(make_world, travel, second_offer, taken):
    world = play.exhaust(make_world("otc-clear"), 60_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, A=60_00, B=second_offer)
    lose(world, 20_00)
    travel(days=4)
    do(world, voluntary.propose_decision)
    assert (now(world).book.total("voluntary_payment").called, now(world).result.uncovered) == (taken, 80_00 - taken)


def test_nasdaq_shares_the_loss_at_closure_by_requirement_among_survivors(make_world):
    world = make_world("nasdaq")
    setup.set_balances(world.service, {("A", "funded"): 300_00})
    world.declare()
    lose(world, BEFORE_MEMBERS + 1200_00 + 720_00)
    play.call(world)
    play.pay(world)
    do(world, closure.propose_closure, [("A", 500_00)], "A call would not be enough")
    assert outstanding(world, "net_sum") == each(120_00) | {"A": -140_00}


@pytest.mark.parametrize("rulebook", ["lch-fx", "nasdaq"])
def test_replenishing_takes_two_days_and_raises_no_limit(make_world, rulebook):
    world = make_world(rulebook, terms={"sizing": {"floor": "520"}} if rulebook == "lch-fx" else {})
    world.declare()
    lose(world, BEFORE_MEMBERS + 200_00)
    world.record("completion")
    do(world, replenishment.propose_replenishment, Decimal(130 if rulebook == "nasdaq" else 100))
    assert {balance.due for balance in now(world).book.of("replenishment").values()} == {TUESDAY}
    play.pay(world, "replenishment")
    member = scenarios.current(world.declare("A")).members[0]
    assert (held(world, "B"), member.unfunded) == (130_00, 100_00)
    assert (now(world).contributions["B"], now(world).headroom("B")) == (100_00, 100_00)
