"""What is owed to the fund follows its charges, and a default's opening follows what was held."""

from datetime import date
from decimal import Decimal

import pytest

from funds.cash.services import levels, settling
from funds.core.domain import ledger, scenarios
from funds.core.services import declarations, events
from funds.recovery.services import replenishment
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding, record, reverse
from tests.funds.recovery import play
from tests.funds.recovery.play import BEFORE_MEMBERS, FRIDAY, correct_loss, do, each, lose, now
from tests.funds.sizing.helpers import set_member

MONDAY, TUESDAY = date(2027, 3, 22), date(2027, 3, 23)
FLOOR = {"sizing": {"floor": "400"}}


def require(world, party, amount):
    levels.require(world.service, {(party, "funded"): amount}, None, "A new figure")
    settling.settle(world.service)


def replenishing(world, percent=100):
    world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    world.record("completion")
    do(world, replenishment.propose_replenishment, Decimal(percent))
    return world


def members_owe(world):
    return {party: amount for party, amount in outstanding(world).items() if party in world.members}


def opened_with(world, member):
    """The member's balance in the latest default, and the replenished money that ranks last."""
    scenario = scenarios.current(now(world).default)
    late = sum(event.amounts.get(member, 0) for event in scenario.events if event.type == "replenishment")
    return next(each.funded for each in scenario.members if each.id == member), late


@pytest.mark.parametrize("rulebook", ["nasdaq", "lch-fx"])
@pytest.mark.parametrize("how", ["recovered", "corrected"])
def test_a_replenishment_falls_with_its_loss(make_world, rulebook, how):
    world = replenishing(make_world(rulebook, terms=FLOOR))
    play.pay(world, "replenishment", {"A": 25_00})
    assert members_owe(world) == dict.fromkeys("BCD", 25_00)
    for left in (40_00, 0):
        if how == "recovered":
            world.record("recovery", amount="60.00" if left else "50.00")
        else:
            correct_loss(world, BEFORE_MEMBERS + left if left else 100_00)
        assert members_owe(world) == {"A": left // 4 - 25_00} | dict.fromkeys("BCD" * bool(left), left // 4)
    record(world, "contribution", "A", -25_00)
    assert (outstanding(world), held(world, "A")) == ({}, 100_00)


def test_a_raised_replenishment_lapses_wholly_with_its_loss_or_its_default(make_world):
    world = replenishing(make_world("nasdaq"), 130)
    assert members_owe(world) == each(55_00)
    correct_loss(world, 100_00)
    assert outstanding(world) == {}
    correct_loss(world, BEFORE_MEMBERS + 400_00)
    assert members_owe(world) == each(55_00)  # the further loss has not been called for
    do(world, declarations.propose_voiding, "Declared in error")
    assert outstanding(world) == {}


def test_a_recovery_does_not_repay_a_contribution_above_a_lower_floor(make_world):
    world = replenishing(make_world("lch-fx", terms={"sizing": {"floor": "340"}}))
    assert outstanding(world) == each(10_00)
    world.record("recovery", amount="100.00")
    assert (outstanding(world), held(world, "A")) == ({}, 100_00)


def test_otc_clear_restores_contributions_once_the_period_has_expired(make_world, travel, refused):
    world = make_world("otc-clear", funded=500_00)
    world.declare()
    lose(world, 2530_00)
    world.record("completion")
    with refused("has not expired"):
        do(world, replenishment.propose_replenishment)
    travel(days=40)
    do(world, replenishment.propose_replenishment)
    play.pay(world, "replenishment")
    member = scenarios.current(world.declare("B")).members[0]
    assert (member.id, member.funded, member.unfunded) == ("A", 500_00, 500_00)
    assert (ledger.contributions(world.service)["A", "funded"], now(world).headroom("A")) == (500_00, 500_00)


@pytest.mark.parametrize(
    ("paid_on", "opens"), [(FRIDAY, (75_00, 25_00)), (MONDAY, (75_00, 25_00)), (TUESDAY, (75_00, 0))]
)
def test_a_replenishment_counts_by_its_value_date_however_late_it_is_recorded(make_world, travel, paid_on, opens):
    world = replenishing(make_world("nasdaq"))
    go_to(travel, MONDAY)
    world.declare("A")
    go_to(travel, TUESDAY)
    record(world, "contribution", "B", 25_00, paid_on)
    assert (opened_with(world, "B"), now(world).contributions["B"]) == (opens, 100_00)


def test_a_replenishment_recorded_in_error_is_taken_out_of_the_next_default(make_world):
    world = replenishing(make_world("nasdaq"))
    mistake = record(world, "contribution", "B", 25_00)
    world.declare("A")
    lose(world, 1000_00)
    assert (opened_with(world, "B"), world.charged()["B"]) == ((75_00, 25_00), 200_00)
    reverse(world, mistake)
    assert (opened_with(world, "B"), world.charged()["B"]) == ((75_00, 0), 175_00)
    assert (outstanding(world)["B"], held(world, "B")) == (25_00, 0)


def test_a_replenishment_does_not_serve_the_default_that_it_follows(make_world):
    world = replenishing(make_world("nasdaq"))
    play.pay(world, "replenishment")
    assert opened_with(world, "B") == (100_00, 0)


def test_money_paid_beyond_what_was_asked_stays_outside_the_fund(world):
    require(world, "A", 120_00)
    record(world, "contribution", "A", 1000_00)
    world.declare()
    assert (opened_with(world, "A"), outstanding(world)) == ((120_00, 0), {"A": -980_00})
    require(world, "A", 150_00)
    record(world, "contribution", "A", -950_00)
    assert (held(world, "A"), outstanding(world)) == (150_00, {})


def test_a_repayment_waits_for_an_open_default_and_shrinks_by_what_that_uses(world, refused):
    world.declare()
    require(world, "A", 0)
    with refused("The open default of Xerus Brothers relies on this money"):
        record(world, "contribution", "A", -1)
    lose(world, BEFORE_MEMBERS + 160_00)
    world.record("completion")
    assert outstanding(world) == {"A": -60_00}
    record(world, "contribution", "A", -60_00)
    correct_loss(world, play.PREFUNDED)
    assert (held(world, "A"), outstanding(world)) == (0, {"A": 60_00})


def test_a_repayment_made_before_the_declaration_lowers_the_opening(world, travel, refused):
    require(world, "A", 80_00)
    go_to(travel, MONDAY)
    world.declare()
    with refused("relies on this money"):
        record(world, "contribution", "A", -20_00, MONDAY)
    repayment = record(world, "contribution", "A", -20_00, FRIDAY)
    assert opened_with(world, "A") == (80_00, 0)
    reverse(world, repayment)
    assert (opened_with(world, "A"), held(world, "A")) == ((100_00, 0), 100_00)


def test_at_otc_clear_a_repayment_waits_for_the_end_of_the_period(make_world, travel, refused):
    world = make_world("otc-clear")
    world.declare()
    world.record("completion")
    require(world, "A", 0)
    with refused("capped liability period relies"):
        record(world, "contribution", "A", -100_00)
    travel(days=40)
    record(world, "contribution", "A", -100_00)
    assert held(world, "A") == 0


def correct_opening(world, default, party, resource, amount):
    world.approve(events.propose_opening_correction(world.manager, default, party, resource, amount, "Mistyped"))


def test_a_corrected_opening_says_what_was_held(world):
    correct_opening(world, world.declare(), "A", "funded", 200_00)
    assert (held(world, "A"), outstanding(world)) == (200_00, {})
    lose(world, 630_00)
    assert (world.charged()["A"], held(world, "A"), outstanding(world)) == (200_00, 0, {})


def test_later_defaults_follow_a_corrected_opening(world, refused):
    first = world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    second = world.declare("B")
    correct_opening(world, first, "A", "funded", 200_00)
    assert opened_with(world, "A") == (160_00, 0)
    with refused("those come to 40.00 GBP"):
        correct_opening(world, second, "A", "funded", 39_99)


def test_a_periods_opening_is_corrected_in_any_of_its_defaults(make_world, travel):
    world = make_world("otc-clear")
    first = world.declare()
    travel(days=7)
    second = world.declare("D")
    correct_opening(world, second, "A", "funded", 120_00)
    assert (opened_with(world, "A")[0], held(world, "A")) == (120_00, 120_00)
    correct_opening(world, first, "A", "funded", 180_00)
    correct_opening(world, second, "defaulter", "contribution", 150_00)
    assert (opened_with(world, "A")[0], held(world, "A"), held(world, "D")) == (200_00, 200_00, 150_00)


def test_a_late_payment_reaches_a_balance_with_which_the_default_did_not_open(world, travel):
    set_member(world, "A", kind="joint")
    levels.require(world.service, {("A", "listed_funded"): 50_00}, None, "A new figure")
    settling.settle(world.service)
    go_to(travel, MONDAY)
    world.declare()
    record(world, "contribution", "A", 50_00, FRIDAY)
    assert scenarios.result(now(world).default).opening["A"]["listed_funded"] == 50_00


def test_a_member_that_held_less_than_it_was_asked_to_owes_the_rest(world):
    require(world, "A", 100_00)
    correct_opening(world, world.declare(), "A", "funded", 70_00)
    assert (held(world, "A"), outstanding(world)) == (70_00, {"A": 30_00})


def test_a_defaulters_corrected_contribution_reaches_the_ledger(world):
    correct_opening(world, world.declare(), "defaulter", "contribution", 150_00)
    lose(world, 140_00)
    assert (held(world, "X"), outstanding(world)) == (30_00, {})


def test_a_replenishment_follows_a_corrected_contribution(make_world):
    world = replenishing(make_world("nasdaq"))
    correct_opening(world, world.default, "A", "funded", 20_00)
    assert outstanding(world)["A"] == world.charged()["A"] == 6_25


@pytest.mark.parametrize("required", [60_00, 150_00])
@pytest.mark.parametrize("paid", [0, 25_00])
def test_a_later_figure_leaves_replenished_money_in_its_rank(make_world, required, paid):
    world = replenishing(make_world("nasdaq"))
    if paid:
        record(world, "contribution", "B", paid)
    require(world, "B", required)
    world.declare("A")
    assert opened_with(world, "B") == (75_00, paid)
