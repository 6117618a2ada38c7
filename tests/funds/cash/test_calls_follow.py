"""What members owe past the fund follows every correction, recovery, further default and voiding."""

from datetime import date

import pytest

from dmpsite.notices.models import Notice
from funds.cash.domain.book import Book
from funds.cash.services import payments, settling
from funds.core.services import approvals, declarations, events
from funds.recovery.services import calls, closure, refunds, replenishment, voluntary
from tests.dates import go_to
from tests.funds.cash.reading import entered, held, outstanding, record, reverse
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, PREFUNDED, WHOLE, correct_loss, do, each, lose, now, posted

MANY = {code: f"Firm {code}" for code in "ABCDXYZ"}


def told(world, code):
    return list(Notice.objects.filter(user=world.bidders[code]).order_by("pk").values_list("subject", flat=True))


def test_a_call_lapses_with_its_loss_and_the_member_is_told(world, travel):
    play.exhaust(world, 0, paid=False)
    correct_loss(world, 100_00)
    travel(days=7)
    assert (outstanding(world), posted(world, "called", "unfunded"), play.staff_prompts(world)) == ({}, {}, [])
    assert told(world, "A")[-1].startswith("Payment no longer due: cash calls")


def test_a_call_lapses_with_the_worker_stopped(world):
    play.exhaust(world, 0, paid=False)
    loss = world.default.events.get(type="market")
    correction = events.propose_correction(world.manager, loss, {"type": "market", "result": "-730"}, "Mistyped")
    approvals.approve(world.approver, correction)
    assert outstanding(world) == each(50_00)


def test_a_call_comes_back_with_its_loss_and_a_new_due_date(world, travel):
    play.exhaust(world, 0, paid=False)
    play.pay(world, amounts={"A": 100_00})
    correct_loss(world, 100_00)
    assert outstanding(world) == {"A": -100_00}
    go_to(travel, date(2027, 3, 25))
    correct_loss(world, WHOLE)
    assert outstanding(world) == dict.fromkeys("BCD", 100_00)
    assert now(world).book.total("unfunded") == (400_00, 100_00, 0, date(2027, 3, 26))
    assert told(world, "B")[-1].startswith("Payment due")


def test_a_call_ahead_of_the_loss_stands_while_it_is_allowed_and_until_completion(world):
    world.declare()
    lose(world, 330_00)
    play.call(world, 200_00)
    assert outstanding(world) == each(50_00)
    correct_loss(world, 140_00)
    assert outstanding(world) == {}
    correct_loss(world, PREFUNDED + 40_00)
    assert outstanding(world) == each(50_00)
    world.record("completion")
    assert outstanding(world) == each(10_00)


def test_a_call_that_rests_on_an_estimate_lapses_without_an_approval(world):
    world.declare()
    portfolio = world.portfolio(estimated_loss=300_00)
    play.call(world, 40_00)
    portfolio.estimated_loss = 0
    portfolio.save()
    settling.settle_all()
    assert outstanding(world) == {}


@pytest.mark.parametrize("rulebook", ["lch-rates", "nasdaq"])
def test_a_member_that_defaults_before_the_call_still_owes_its_charge(make_world, rulebook):
    world = make_world(rulebook)
    first = world.declare()
    lose(world, 730_00)
    world.declare("A")
    assert outstanding(world) == {"A": 50_00}
    world.approve(calls.propose_call(world.manager, first))
    assert outstanding(world) == each(50_00)


def test_haircuts_that_stood_in_for_calls_go_back_as_the_calls_arrive(world, refused):
    play.exhaust(world, 100_00, paid=False)
    play.enter(world, FRIDAY, A=1030_00)
    world.record("completion")
    assert outstanding(world, "haircut") == {"A": -400_00}
    with refused("waits for money that has not arrived"):
        do(world, refunds.propose_refunds)
    with refused("At most 0.00 GBP can be paid to Aardvark Bank"):
        record(world, "haircut", "A", -1)
    play.pay(world, amounts={"B": 100_00})
    do(world, refunds.propose_refunds)
    assert outstanding(world, "haircut") == {"A": -300_00}
    rest = [entered(world, "haircut", "A", -300_00), *(entered(world, "unfunded", code, 100_00) for code in "ACD")]
    do(world, payments.propose_payments, rest)
    assert outstanding(world) == {}


@pytest.fixture
def closed_with_a_call_unpaid(world):
    play.exhaust(world, 100_00, paid=False)
    play.pay(world, amounts=dict.fromkeys("BCD", 100_00))
    do(world, closure.propose_closure, [("A", 300_00), ("B", 100_00)], "Nothing is left")
    return world


def test_an_unpaid_call_comes_off_its_own_members_payout(closed_with_a_call_unpaid):
    assert play.instalment(closed_with_a_call_unpaid) == {"A": 125_00, "B": 75_00}
    assert outstanding(closed_with_a_call_unpaid) == {}


def test_a_call_that_is_paid_after_it_was_set_off_is_owed_back(closed_with_a_call_unpaid):
    play.instalment(world := closed_with_a_call_unpaid)
    record(world, "unfunded", "A", 100_00)
    assert play.instalment(world) == {"A": 100_00}


def test_an_instalment_can_be_reversed_and_paid_again(closed_with_a_call_unpaid):
    play.instalment(world := closed_with_a_call_unpaid)
    reverse(world, Book(world.service).payments.get(amount=-75_00))
    assert outstanding(world) == {"B": -75_00}
    assert play.instalment(world) == {"B": 75_00}


def test_no_claim_is_paid_ahead_of_the_others(world, refused):
    play.exhaust(world, 100_00)
    do(world, closure.propose_closure, [("A", 300_00), ("B", 100_00), ("C", -200_00)], "Nothing is left")
    with refused("At most 75.00 GBP"):
        record(world, "net_sum", "A", -75_01)
    record(world, "net_sum", "A", -75_00)
    with refused("At most 0.00 GBP"):
        record(world, "net_sum", "A", -1)
    record(world, "net_sum", "B", -25_00)


@pytest.mark.parametrize(("loss", "owed"), [(1130_00, (-150_00, -50_00)), (970_00, (-270_00, -90_00))])
def test_net_sums_at_closure_follow_a_corrected_loss(world, loss, owed):
    play.exhaust(world, 100_00)
    do(world, closure.propose_closure, [("A", 300_00), ("B", 100_00)], "Nothing is left")
    correct_loss(world, loss)
    assert (outstanding(world), now(world).result.uncovered) == (dict(zip("AB", owed, strict=True)), 0)


def test_closure_ends_replenishment_and_a_recovery_ends_members_shares(make_world, travel):
    world = play.exhaust(make_world("nasdaq"), 500_00)
    do(world, replenishment.propose_replenishment)
    assert outstanding(world) == each(100_00) | {"clearing_house": 10_00}
    do(world, closure.propose_closure, [("A", 500_00)], "Nothing is left")
    assert outstanding(world) == each(125_00) | {"A": -375_00}
    world.record("recovery", amount="500.00")
    travel(days=10)
    assert outstanding(world) == {"A": -500_00}
    assert play.instalment(world) == {"A": 500_00}


def test_what_was_replenished_goes_back_once_the_net_sums_are_settled(make_world, refused):
    world = play.exhaust(make_world("nasdaq"), 500_00)
    do(world, replenishment.propose_replenishment)
    play.pay(world, "replenishment", {"B": 100_00})
    do(world, closure.propose_closure, [("A", 500_00)], "Nothing is left")
    with refused("once every net sum can be settled"):
        record(world, "contribution", "B", -100_00)
    play.pay(world, "net_sum")
    assert play.instalment(world) == {"A": 375_00, "B": 100_00}
    assert (outstanding(world), held(world, "B")) == ({}, 0)


def test_payments_follow_their_default_when_a_voiding_splits_the_period(make_world, travel):
    world = make_world("otc-clear", firms=MANY)
    world.declare("X")
    travel(days=21)
    middle = world.declare("Y")
    travel(days=21)
    last = world.declare("Z")
    lose(world, 1000_00)
    play.call(world)
    play.pay(world)
    paid = posted(world, "paid", "unfunded")
    world.approve(declarations.propose_voiding(world.manager, middle, "Declared in error"))
    book = now(world).book
    assert (now(world).together, last.period) == ([last], 2)
    assert {party: each.paid for party, each in book.of("unfunded").items()} == paid
    charged = {party: amount for (party, _), amount in now(world).charged("unfunded").items()}
    assert now(world).uncalled == {party: charged[party] - paid[party] for party in paid} != charged


def test_voiding_makes_all_that_was_paid_or_withheld_owed_back(world):
    play.exhaust(world, 100_00)
    play.enter(world, FRIDAY, A=1030_00)
    do(world, declarations.propose_voiding, "Declared in error")
    assert outstanding(world) == each(-100_00) | {"A": -200_00}
    do(world, refunds.propose_refunds)
    assert outstanding(world) == posted(world, "paid", "unfunded") == posted(world, "called", "unfunded") == {}


@pytest.mark.parametrize(
    ("rulebook", "beyond", "called"), [("otc-clear", 0, 0), ("otc-clear", 25, 25), ("lch-fx", 0, 0)]
)
@pytest.mark.parametrize("corrected", ["before the decision", "after it"])
def test_offers_are_taken_only_for_the_shortfall_that_is_left(make_world, rulebook, beyond, called, corrected):
    world = play.exhaust(make_world(rulebook), 60_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, B=60_00)
    if corrected == "after it":
        do(world, voluntary.propose_decision)
    correct_loss(world, WHOLE + beyond)
    if corrected == "before the decision":
        do(world, voluntary.propose_decision)
    assert outstanding(world) == ({"B": called} if called else {})


def test_completion_with_cash_unsettled_must_be_accepted_as_it_was_shown(world, refused):
    play.exhaust(world, 0, paid=False)
    completion = events.propose_event(world.manager, world.default, {"type": "completion"})
    shown = approvals.kind_of(completion).caveat(completion)
    with refused("cash unsettled"):
        approvals.approve(world.approver, completion)
    play.pay(world, amounts={"A": 1})
    with refused("changed since you looked"):
        approvals.approve(world.approver, completion, shown.token)
    play.pay(world)
    approvals.approve(world.approver, completion)
    assert not now(world).is_open


def test_closure_with_cash_unsettled_must_be_accepted_too(world, refused):
    play.exhaust(world, 100_00, paid=False)
    proposal = closure.propose_closure(world.manager, world.default, [("A", 300_00)], "Nothing is left")
    page = world.client(world.approver).get(proposal.get_absolute_url()).text
    assert "Unsettled cash" in page and "By party" in page
    with refused("close with cash unsettled"):
        approvals.approve(world.approver, proposal)
    world.approve(proposal)
    assert now(world).closure


def test_a_manager_who_may_not_see_the_fund_pays_the_last_instalment_without_it(make_world, travel):
    world = make_world("otc-clear", firms=MANY)
    seated = world.person("Seated", "manager")
    world.declare("Y", seats=[seated])
    world.record("completion")
    travel(days=100)
    world.declare()
    lose(world, 2000_00)
    play.call(world)
    play.pay(world)
    do(world, closure.propose_closure, [("A", 1000_00)], "Nothing is left")
    world.record("recovery", amount="2000.00")
    world.approve(closure.propose_instalment(seated, world.default))
    assert outstanding(world, "net_sum") == {}
    assert outstanding(world, "contribution")["A"] == -100_00
