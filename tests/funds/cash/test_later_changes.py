"""What is owed stays right when a refund, a further default or a small recovery comes between a call and its end."""

import pytest

from dmpsite.errors import Refused
from funds.cash.services import levels, settling
from funds.core.domain import openings
from funds.recovery.services import refunds, replenishment, voluntary
from tests.funds.cash.reading import held, outstanding, record, reverse
from tests.funds.recovery import play
from tests.funds.recovery.play import PREFUNDED, WHOLE, correct_loss, do, each, lose


def test_a_voluntary_payment_that_was_refunded_is_not_asked_for_again_at_completion(world):
    play.exhaust(world, 60_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, A=60_00)
    do(world, voluntary.propose_decision)
    play.pay(world, "voluntary_payment")
    correct_loss(world, WHOLE)
    do(world, refunds.propose_refunds)
    world.record("completion")
    assert (outstanding(world), held(world, "A")) == ({}, 0)


@pytest.mark.parametrize("rulebook", ["lch-rates", "otc-clear"])
def test_a_defaulter_owes_what_a_correction_charges_it_in_a_default_that_it_survived(make_world, travel, rulebook):
    world = make_world(rulebook)
    first = world.declare()
    lose(world, 100_00)
    world.record("completion")
    travel(days=45)
    world.declare("A")
    world.default = first
    correct_loss(world, PREFUNDED + 200_00)
    assert outstanding(world, "unfunded") == {"A": 50_00}


@pytest.mark.parametrize("recovered", [10_00, 30_00])
def test_a_replenishment_goes_back_with_a_recovery_though_an_excess_was_once_kept(make_world, recovered):
    world = make_world("nasdaq")
    levels.require(world.service, {("A", "funded"): 50_00}, None, "Determined", keeps_excess=True)
    settling.settle(world.service)
    world.declare()
    lose(world, 130_00 + 4 * 80_00)
    do(world, replenishment.propose_replenishment)
    record(world, "contribution", "A", 30_00)
    world.record("completion")
    world.record("recovery", amount=play.text(4 * recovered))
    assert outstanding(world)["A"] == -recovered


def test_an_expired_period_does_not_restore_what_a_running_one_has_used(make_world, travel):
    world = make_world("otc-clear", firms={code: f"Firm {code}" for code in "ABCDXY"})
    first = world.declare()
    lose(world, 130_00 + 5 * 20_00)
    world.record("completion")
    travel(days=45)
    world.declare("Y")
    lose(world, 100_00 + 4 * 30_00)
    world.default = first
    do(world, replenishment.propose_replenishment)
    assert outstanding(world) == each(20_00)
    with pytest.raises(Refused, match="All that can be replenished has been called"):
        do(world, replenishment.propose_replenishment)


def test_a_default_opens_with_no_more_than_is_held_after_a_repaid_receipt_is_reversed(world):
    def move_to(figure, payment):
        levels.require(world.service, {("A", "funded"): figure}, None, "Changed")
        settling.settle(world.service)
        return record(world, "contribution", "A", payment)

    receipt = move_to(400_00, 300_00)
    move_to(50_00, -350_00)
    reverse(world, receipt)
    assert (outstanding(world), held(world, "A")) == ({"A": 300_00}, 0)
    default = world.declare()
    record(world, "contribution", "A", 300_00)
    assert openings.balances(default)["A", "funded"] == held(world, "A") == 50_00
