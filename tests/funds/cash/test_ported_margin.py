"""Client c has margin of 200. Behind it stand house margin of 20, a contribution of 100 and capital of 10."""

from datetime import date

import pytest

from funds.cash.domain.book import Book as CashBook
from funds.cash.models import Payment
from funds.clients import services
from funds.clients.domain.book import Book
from funds.core.domain import ledger, scenarios
from funds.core.models import Account
from funds.core.services import declarations, events
from tests.funds.cash.reading import outstanding, record, reverse
from tests.funds.recovery.play import do, text

PORTED = "ported_margin"


@pytest.fixture(params=["lch-rates", "otc-clear"])
def world(request, make_world):
    world = make_world(request.param)
    world.declare(margin={"house": 20_00, "c": 200_00})
    return world


@pytest.fixture
def ported(world):
    result(world, -50_00)
    port(world)
    return world


def result(world, amount):
    type = "market" if "market" in world.default.rules.event_types else "unpaid"
    return world.record(type, account="c", result=text(amount))


def port(world, member="B"):
    do(world, services.propose_porting, {"c": member})


def undo(world):
    do(world, services.propose_undoing, "c", "The member withdrew")


def correct(world, amount, index=0):
    event = [each for each in world.default.events.in_effect() if "result" in each.body][index]
    body = {"type": event.type, "account": "c", "result": text(amount)}
    world.approve(events.propose_correction(world.manager, event, body, "A late price"))


def correct_margin(world, amount):
    do(world, events.propose_opening_correction, "defaulter", "margin:c", amount, "Miscounted")


def on_the_waterfall(world):
    borne = scenarios.result(world.default).borne
    return sum(x for held in borne.values() for resource, x in held.items() if resource != "margin:c")


def test_a_porting_pays_what_is_left_of_the_margin(ported):
    payment = Payment.objects.get()
    assert (payment.party, payment.amount, payment.proposal.kind) == ("B", -150_00, "porting")
    assert ledger.balances(ported.default.transfers.all(), Account.CASH) == {("B", PORTED): 150_00}
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 0)
    assert ported.default.events.filter(type="port").get().body["margin"] == "150.00"


def test_margin_that_has_left_meets_no_loss_unless_its_payment_is_reversed(ported):
    correct(ported, -200_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 150_00)
    assert Book(ported.default).net_sums(set_off=False)[1].amount == -150_00
    reverse(ported, Payment.objects.get())
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 0)


def test_a_smaller_loss_is_owed_to_the_taker_and_leaves_once_it_is_paid(ported):
    correct(ported, -20_00)
    assert outstanding(ported) == {"B": -30_00}
    record(ported, PORTED, "B", -30_00)
    correct(ported, -50_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 30_00)


def test_a_payout_of_too_much_is_owed_back_and_costs_the_fund_nothing(ported):
    record(ported, PORTED, "B", -20_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({"B": 20_00}, 0)
    correct(ported, -10_00)
    correct(ported, -50_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 20_00)


def test_margin_that_was_never_held_is_owed_back(ported):
    correct_margin(ported, 100_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({"B": 50_00}, 50_00)
    correct_margin(ported, 200_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 0)


def test_a_gain_leaves_with_the_account_and_changes_no_earlier_charge(make_world):
    (world := make_world()).declare(margin={"house": 20_00, "c": 200_00})
    result(world, -50_00)
    result(world, 100_00)
    before = scenarios.result(world.default).borne
    port(world)
    assert (Payment.objects.get().amount, scenarios.result(world.default).borne) == (-250_00, before)
    correct(world, 70_00, index=1)
    assert (outstanding(world), on_the_waterfall(world)) == ({}, 30_00)


def test_an_undone_porting_is_owed_back_and_meets_losses_only_as_it_returns(ported):
    undo(ported)
    result(ported, -100_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({"B": 150_00}, 100_00)
    record(ported, PORTED, "B", 60_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({"B": 90_00}, 40_00)
    rest = record(ported, PORTED, "B", 90_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 0)
    reverse(ported, rest)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({"B": 90_00}, 40_00)


def test_a_second_taker_is_owed_the_margin_as_the_first_returns_it(ported):
    undo(ported)
    port(ported, "C")
    assert outstanding(ported) == {"B": 150_00}
    record(ported, PORTED, "B", 150_00)
    assert outstanding(ported) == {"C": -150_00}


@pytest.mark.parametrize("returned", [40_00, 150_00])
def test_the_same_taker_is_paid_only_what_it_gave_back(ported, returned):
    undo(ported)
    record(ported, PORTED, "B", returned)
    port(ported)
    assert [each.amount for each in Payment.objects.all()] == [-150_00, returned, -returned]
    correct(ported, -200_00)
    assert (outstanding(ported), on_the_waterfall(ported)) == ({}, 150_00)


def test_a_porting_is_not_undone_after_completion(ported, refused):
    ported.record("completion")
    with refused("has been completed"):
        undo(ported)


@pytest.mark.parametrize("how", ["undone", "voided"])
def test_margin_that_is_owed_back_falls_due_on_the_next_business_day(ported, how):
    if how == "undone":
        undo(ported)
    else:
        do(ported, declarations.propose_voiding, "Declared in error")
    cash = CashBook(ported.service)
    assert cash.timing(*cash.find([PORTED])) == (date(2027, 3, 22), 0)


def test_voiding_makes_the_margin_owed_back(ported):
    do(ported, declarations.propose_voiding, "Wrong firm")
    assert outstanding(ported) == {"B": 150_00}
    record(ported, PORTED, "B", 150_00)
    assert outstanding(ported) == ledger.balances(ported.default.transfers.all(), Account.CASH) == {}


def test_each_default_of_a_period_ports_its_own_account_of_the_same_name(ported):
    first = ported.default
    ported.declare("A", margin={"house": 0, "c": 70_00})
    port(ported)
    assert [each.amount for each in Payment.objects.all()] == [-150_00, -70_00]
    first.refresh_from_db()
    assert [[p.moved for p in Book(each).ports] for each in (first, ported.default)] == [[150_00], [70_00]]
    assert outstanding(ported) == {}
