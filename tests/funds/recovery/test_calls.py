from datetime import date
from decimal import Decimal

import pytest

from dmpsite.notices.models import Notice
from funds.cash.services import reminders
from funds.core.domain import ledger, scenarios
from funds.core.services import approvals, declarations, events, setup
from funds.recovery.services import calls, payments, refunds, replenishment
from tests.dates import go_to
from tests.funds.recovery import play
from tests.funds.recovery.play import BEFORE_MEMBERS, PREFUNDED, do, each, lose, now, posted, staff_prompts, why_not

MANY = {code: f"Firm {code}" for code in "ABCDWXYZ"}


@pytest.mark.parametrize(("used", "allowed"), [(99_99, False), (100_00, True), (100_01, True)])
def test_lch_may_call_once_the_fund_is_down_by_a_quarter(world, used, allowed):
    world.declare()
    lose(world, BEFORE_MEMBERS + used)
    assert (why_not(world, "cash_call") is None) == allowed


@pytest.mark.parametrize(("expected", "allowed"), [(229_99, False), (230_00, True)])
def test_an_expected_loss_counts_towards_the_trigger(world, expected, allowed):
    world.declare()
    world.portfolio(estimated_loss=expected)
    assert (why_not(world, "cash_call") is None) == allowed


@pytest.mark.parametrize("rulebook", ["nasdaq", "otc-clear"])
@pytest.mark.parametrize(("beyond", "allowed"), [(-1, False), (0, False), (1, True)])
def test_others_may_call_once_the_layer_is_reached(make_world, rulebook, beyond, allowed):
    world = make_world(rulebook)
    world.declare()
    lose(world, PREFUNDED + beyond)
    assert (why_not(world, "cash_call") is None) == allowed


def test_a_call_asks_only_for_what_standing_calls_do_not_cover(world, refused):
    world.declare()
    lose(world, PREFUNDED + 100_00)
    play.call(world, 40_00)
    assert play.call(world).payload["amounts"] == each(15_00)
    assert posted(world, "called", "unfunded") == posted(world, "charged", "unfunded") == each(25_00)
    assert posted(world, "paid", "unfunded") == {}
    with refused("cover every charge"):
        play.call(world)


def test_two_proposals_cannot_call_one_charge_twice(world, refused):
    world.declare()
    lose(world, PREFUNDED + 100_00)
    first, second = (calls.propose_call(user, world.default) for user in (world.manager, world.approver))
    world.approve(first)
    with refused("have been called"):
        approvals.approve(world.manager, second)


def test_the_limit(world, refused):
    world.declare()
    lose(world, PREFUNDED)
    with refused("above what can still be called"):
        play.call(world, 400_01)
    play.call(world, 399_99)
    play.call(world, 1)
    with refused("above what can still be called"):
        play.call(world, 1)
    with refused("above zero"):
        play.call(world, 0)


def test_due_dates_follow_the_services_calendar_and_terms(make_world, travel):
    world = make_world(calendar="GB-ENG", closed_days=["2027-03-30"], terms={"recovery": {"cash_call_due_days": "2"}})
    go_to(travel, date(2027, 3, 25))  # before Good Friday
    play.exhaust(world, 0, paid=False)
    assert now(world).book.total("unfunded").due == date(2027, 4, 1)


@pytest.mark.paperwork
def test_overdue_from_the_day_after_with_one_reminder_a_day(world, travel):
    play.exhaust(world, 0, paid=False)
    play.pay(world, amounts={"A": 100_00, "B": 30_00})

    def on(day):
        go_to(travel, date(2027, 3, day))
        Notice.objects.all().delete()
        reminders.remind_all()
        reminders.remind_all()
        told = Notice.objects.filter(user__firm__isnull=False).values_list("user__firm__name", "subject")
        return now(world).book.of("unfunded")["B"].overdue, sorted((firm[0], subject[:9]) for firm, subject in told)

    assert on(19) == (0, [])
    assert on(22) == (0, [(code, "Reminder:") for code in "BCD"])
    assert on(23) == (70_00, [(code, "Payment o") for code in "BCD"])
    assert on(27) == (70_00, [])  # a Saturday


def test_bad_payments(world, refused):
    play.exhaust(world, 0, paid=False)
    for amounts, cause in (({"A": 10**18}, "at most"), ({"A": 0}, "above zero"), ({"X": 1}, "X has not been called")):
        with refused(cause):
            play.pay(world, amounts=amounts)
    with refused("has not come yet"):
        play.pay(world, day=date(2027, 3, 20))
    with refused("one of"):
        play.pay(world, "lunch")
    twice = [payments.propose_payments(world.manager, world.default, "unfunded", {"A": x}) for x in (60_00, 50_00)]
    world.approve(twice[0])
    with refused("Less is outstanding"):
        world.approve(twice[1])
    with refused("that A has paid"):
        play.pay(world, amounts={"A": 60_01}, reverses=True)
    play.pay(world, amounts={"A": 60_00}, reverses=True)
    assert posted(world, "paid", "unfunded") == {}


@pytest.mark.parametrize("rulebook", ["lch-fx", "lch-repo", "nasdaq", "otc-clear"])
def test_completion_waits_for_notice(make_world, refused, rulebook):
    world = make_world(rulebook)
    world.declare()
    lose(world, PREFUNDED + 1)
    with refused("have had no notice"):
        world.record("completion")
    play.call(world)
    world.record("completion")
    assert world.default.state == "completed"


def test_only_cash_received_is_refunded(world, refused):
    play.exhaust(world, 0, paid=False)
    play.pay(world, amounts={"A": 100_00, "B": 80_00, "C": 10_00})
    with refused("nothing to give back"):
        do(world, refunds.propose_refunds)
    world.record("market", result="160.00")
    do(world, refunds.propose_refunds)
    assert posted(world, "called", "unfunded") == each(60_00)
    assert posted(world, "paid", "unfunded") == {"A": 60_00, "B": 60_00, "C": 10_00}


def test_a_released_call_does_not_make_a_later_one_overdue(world, travel):
    play.exhaust(world, 0, paid=False)
    world.record("market", result="400.00")
    do(world, refunds.propose_refunds)
    go_to(travel, date(2027, 3, 25))
    lose(world, 40_00)
    play.call(world)
    assert now(world).book.total("unfunded") == (40_00, 0, 0, date(2027, 3, 26))


def test_a_fourth_default_in_six_months_has_no_unfunded_layer(make_world, refused):
    world = make_world(firms=MANY)
    for code in "WXY":
        world.declare(code)
        lose(world, now(world).prefunded(now(world).result.opening) + 1)
        play.call(world)
        world.record("completion")
    world.declare("Z")
    lose(world, 100_00)
    assert "before 2027-09-19" in why_not(world, "cash_call")
    with refused("none can be called before 2027-09-19"):
        world.record("completion")
    do(world, calls.propose_barring)
    world.record("completion")
    assert now(world).result.uncovered == 80_00


def test_guarantees_are_limited_over_the_whole_period(make_world):
    world = make_world("nasdaq", firms=MANY)
    world.declare("X")
    lose(world, BEFORE_MEMBERS + 700_00 + 420_00)
    play.call(world)
    world.declare("Y")
    assert now(world).headroom("A") == 40_00


def test_defaults_that_are_allocated_together_share_their_calls(make_world):
    world = make_world("otc-clear", firms=MANY)
    first = world.declare("X")
    world.declare("Y")
    lose(world, 120_00 + 100_00 + 10_00 + 600_00 + 60_00)
    play.call(world)
    assert not first.call_notices.exists()
    assert now(world).book.total("unfunded").called == 60_00
    world.default = first
    assert now(world).uncalled == {}


@pytest.mark.parametrize(("floor", "owed"), [("299.99", None), ("300.00", None), ("300.04", 1), ("400.00", 25_00)])
def test_lch_tops_the_fund_up_to_its_floor_after_completion(make_world, floor, owed):
    world = make_world(terms={"sizing": {"floor": floor}})
    world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    assert why_not(world, "replenishment") == "The default is not complete."
    world.record("completion")
    if owed is None:
        assert why_not(world, "replenishment") == "The fund is not under its floor."
        return
    do(world, replenishment.propose_replenishment)
    assert why_not(world, "replenishment") == "The fund is not under its floor."
    assert (posted(world, "called", "funded"), now(world).book.total("replenishment").due) == (
        each(owed),
        date(2027, 3, 23),
    )
    play.pay(world, "replenishment")
    assert (posted(world, "replenished", "funded"), posted(world, "called", "funded")) == (each(owed), {})
    world.declare("A")
    assert scenarios.current(world.default).members[0].funded == 75_00 + owed
    assert now(world).contributions["B"] == 100_00


def test_nasdaq_restores_contributions_and_capital_which_then_rank_last(make_world, refused):
    world = make_world("nasdaq")
    setup.set_balances(world.service, {("clearing_house", "second"): 20_00})
    world.declare()
    lose(world, BEFORE_MEMBERS + 200_00)
    with refused("at most 130%"):
        do(world, replenishment.propose_replenishment, Decimal("130.01"))
    do(world, replenishment.propose_replenishment, Decimal(130))
    with refused("has been called"):
        do(world, replenishment.propose_replenishment, Decimal(130))
    play.pay(world, "replenishment")
    left = ledger.available(world.service)
    assert (left["A", "funded"], left["clearing_house", "first"], left["clearing_house", "second"]) == (
        130_00,
        10_00,
        20_00,
    )
    first = world.default
    later = scenarios.current(second := world.declare("A"))
    assert (later.members[0].funded, later.events[0].amounts["B"]) == (50_00, 80_00)
    world.default = first
    play.pay(world, "replenishment", {"B": 1}, reverses=True)
    second.refresh_from_db()
    assert scenarios.current(second).events[0].amounts["B"] == 79_99


def test_what_a_mistaken_recovery_gave_back_is_owed_again(world):
    play.exhaust(world, 0)
    world.record("completion")
    recovery = world.record("recovery", amount="80.00")
    do(world, refunds.propose_refunds)
    world.approve(events.propose_correction(world.manager, recovery, None, "It was another default's"))
    assert (posted(world, "called", "unfunded"), posted(world, "paid", "unfunded")) == (each(100_00), each(90_00))


def test_a_charge_that_never_had_notice_needs_the_completion_struck_out(world):
    world.declare()
    loss = lose(world, PREFUNDED)
    world.record("completion")
    world.approve(events.propose_correction(world.manager, loss, {"type": "market", "result": "-570.00"}, "Mistyped"))
    assert "Strike out the completion" in staff_prompts(world)[0]
    assert posted(world, "called", "unfunded") == {}


def test_a_call_held_by_an_earlier_default_is_named_as_the_obstacle(make_world, refused):
    world = make_world("nasdaq", firms=MANY)
    first = world.declare()
    lose(world, 830_01)
    play.call(world, 699_00)
    world.declare("Y")
    lose(world, 80_00)
    with refused("Give back what that default does not need"):
        play.call(world)
    world.approve(refunds.propose_refunds(world.manager, first))
    play.call(world)
    assert now(world).book.total("unfunded").called == 60_00


def test_voiding_ends_a_replenishment_and_what_was_paid_counts_until_it_is_repaid(make_world):
    world = make_world("nasdaq")
    world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    do(world, replenishment.propose_replenishment)
    play.pay(world, "replenishment", {"A": 25_00})
    do(world, declarations.propose_voiding, "Declared in error")
    assert (posted(world, "called", "funded"), posted(world, "replenished", "funded")) == ({"A": -25_00}, {"A": 25_00})
    world.declare()
    lose(world, BEFORE_MEMBERS + 170_00)
    assert do(world, replenishment.propose_replenishment).payload["owed"][:2] == [
        ["A", "funded", 25_00],
        ["B", "funded", 40_00],
    ]


def test_staff_are_told_to_replenish_until_it_is_called(make_world):
    world = make_world("nasdaq")
    world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    world.record("completion")
    assert staff_prompts(world) == ["110.00 EUR is due to replenish the fund, and has not been called."]
    do(world, replenishment.propose_replenishment)
    assert staff_prompts(world) == []
