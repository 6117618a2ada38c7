"""A payment is a fact: recorded once, on a day that it can have had, and reversed by its id."""

from datetime import date, timedelta

import pytest
from django.db import IntegrityError, transaction

from dmpsite.errors import NotAllowed
from funds.cash.domain import references
from funds.cash.domain.book import Book, timing_of
from funds.cash.models import Payment
from funds.cash.services import payments, settling
from funds.core.services import approvals
from funds.recovery.services import replenishment
from tests.funds.cash.reading import entered, outstanding, record, reverse
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, each, posted


@pytest.fixture
def called(world):
    return play.exhaust(world, 0, paid=False)


def test_a_payment_is_not_recorded_twice(called, refused):
    play.pay(called, amounts={"A": 40_00}, reference="SW1")
    for reference in ("SW1", " sw1 "):
        with refused("already there"):
            play.pay(called, amounts={"A": 40_00}, reference=reference)
    with refused("already there"):
        record(called, "unfunded", "A", 40_00, FRIDAY, "SW1", "BANK-1")
    assert outstanding(called)["A"] == 60_00


def test_like_payments_are_told_apart_by_party_amount_day_or_either_reference(called, travel):
    record(called, "unfunded", "A", 10_00, FRIDAY, "SW1", "BANK-1")
    record(called, "unfunded", "A", 10_00, FRIDAY, "SW1", "BANK-2")
    record(called, "unfunded", "A", 10_00, FRIDAY, "SW2")
    record(called, "unfunded", "A", 11_00, FRIDAY, "SW1")
    record(called, "unfunded", "B", 10_00, FRIDAY, "SW1")
    travel(days=3)
    record(called, "unfunded", "A", 10_00, None, "SW1")
    assert outstanding(called) == each(100_00) | {"A": 49_00, "B": 90_00}


def test_one_proposal_cannot_hold_a_payment_twice(called, refused):
    with refused("already there"):
        payments.propose_payments(called.manager, called.default, [entered(called, "unfunded", "A", 5, None, "X")] * 2)


@pytest.mark.parametrize(("references", "cause"), [(("SW1", "SW1"), "already there"), (("SW1", "B"), "Less is outst")])
def test_two_people_who_record_the_same_cash_pay_it_once(called, refused, references, cause):
    first, second = (
        payments.propose_payments(user, called.default, [entered(called, "unfunded", "A", 100_00, None, reference)])
        for user, reference in zip((called.manager, called.approver), references, strict=True)
    )
    called.approve(first)
    with refused(cause):
        approvals.approve(called.manager, second)


def test_with_no_reference_a_like_payment_is_new_once_more_has_been_called(world, refused):
    world.declare()
    play.lose(world, play.PREFUNDED + 100_00)
    play.call(world)
    play.pay(world)
    with refused("already there"):
        play.pay(world, amounts={"A": 25_00})
    play.lose(world, 100_00)
    play.call(world)
    play.pay(world)
    assert posted(world, "paid", "unfunded") == each(50_00)


@pytest.mark.parametrize(("days", "cause"), [(-1, "before Friday 19 March 2027, when the default"), (1, "not come")])
def test_a_value_date_lies_between_the_declaration_and_today(called, refused, days, cause):
    with refused(cause):
        play.pay(called, day=FRIDAY + timedelta(days))


def test_an_excess_is_owed_back_and_no_more_is_paid_out(called, refused):
    record(called, "unfunded", "A", 130_00)
    assert outstanding(called)["A"] == -30_00
    with refused("30.01 GBP is more than the 30.00 GBP that is owed to Aardvark Bank"):
        record(called, "unfunded", "A", -30_01)
    record(called, "unfunded", "A", -30_00)
    assert "A" not in outstanding(called)
    assert posted(called, "paid", "unfunded") == {"A": 100_00}


def test_a_payment_is_reversed_once_and_can_then_be_recorded_again(called, refused):
    payment = record(called, "unfunded", "A", 40_00, None, "SW1")
    reversal = reverse(called, payment).cash_payments.get()
    assert (reversal.amount, outstanding(called), posted(called, "paid", "unfunded")) == (-40_00, each(100_00), {})
    for done in (payment, reversal):
        with refused("already been reversed"):
            reverse(called, done)
    record(called, "unfunded", "A", 40_00, None, "SW1")
    assert outstanding(called)["A"] == 60_00


def test_reversing_an_amount_takes_it_off_the_latest_payments(called, refused):
    for amount in (30_00, 50_00):
        play.pay(called, amounts={"A": amount})
    with refused("more than the 80.00 GBP that A has paid"):
        play.pay(called, amounts={"A": 80_01}, reverses=True)
    play.pay(called, amounts={"A": 60_00}, reverses=True)
    assert list(Payment.objects.standing().values_list("amount", flat=True)) == [20_00]


def test_a_haircut_is_no_payment_and_cannot_be_reversed(world, refused):
    play.exhaust(world, 100_00)
    play.enter(world, FRIDAY, A=1030_00)
    with refused("withheld, not paid"):
        play.pay(world, "haircut", {"A": 100_00}, reverses=True)
    assert (outstanding(world), Payment.objects.filter(parts__obligation__purpose="haircut").count()) == ({}, 0)


def test_only_those_who_may_see_an_obligation_pay_it(called, make_world, refused):
    call = entered(called, "unfunded", "A", 1)
    for user in (called.auditor, called.bidders["A"]):
        with pytest.raises(NotAllowed):
            payments.propose_payments(user, called.service, [call])
    other = make_world(name="Other", like=called)
    for user, owner in ((called.administrator, called.service), (called.manager, other.service)):
        with refused("No obligation here"):
            payments.propose_payments(user, owner, [call])
    payment = record(called, "unfunded", "A", 1)
    with refused("no payment"):
        payments.propose_reversal(called.administrator, called.service, [payment.pk], "In error")


def test_staff_on_the_dmg_neither_approve_nor_see_payments_where_bidders_are_hidden(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", "manager")
    world.declare(seats=[seated])
    play.lose(world, play.WHOLE)
    play.call(world)
    proposal = payments.propose_payments(world.manager, world.service, [entered(world, "unfunded", "A", 1)])
    kind = approvals.kind_of(proposal)
    assert (kind.details(proposal, seated), kind.panels(proposal, seated)) == ([], [])
    assert kind.details(proposal, world.approver) and not approvals.waiting_for(seated)
    with pytest.raises(NotAllowed):
        approvals.approve(seated, proposal)


def test_a_seat_in_an_earlier_period_keeps_a_manager_from_approving_what_it_hides(make_world, travel):
    world = make_world("otc-clear")
    seated = world.person("Seated", "manager")
    world.declare(seats=[seated])
    world.record("completion")
    travel(days=100)
    world.declare("D")
    play.lose(world, 500_00)
    play.call(world)
    world.record("completion")
    travel(days=100)
    play.do(world, replenishment.propose_replenishment)
    of_the_default, of_the_fund = (
        payments.propose_payments(world.manager, world.default, [entered(world, purpose, "A", 1)])
        for purpose in ("unfunded", "contribution")
    )
    assert list(approvals.waiting_for(seated)) == [of_the_default]
    with pytest.raises(NotAllowed):
        approvals.approve(seated, of_the_fund)
    approvals.approve(seated, of_the_default)

    reversal = payments.propose_reversal(
        world.manager, world.default, [world.approve(of_the_fund).cash_payments.get().pk], "Recorded in error"
    )
    assert seated not in approvals.approvers(reversal)


def test_the_database_keeps_a_payment_as_it_was_recorded(called):
    record(called, "unfunded", "A", 1)
    with pytest.raises(IntegrityError), transaction.atomic():
        Payment.objects.update(amount=2)


def test_settling_again_posts_nothing(called):
    record(called, "unfunded", "A", 130_00)
    before = play.everything()
    settling.settle(called.service)
    settling.settle_all()
    assert play.everything() == before


def test_a_reference_is_a_valid_creditor_reference_and_is_found_in_any_text(called):
    first, second, *_ = found = [each.obligation.reference for each in Book(called.service).find()]
    assert {int("".join(str(int(c, 36)) for c in each[4:] + each[:4])) % 97 for each in found} == {1}
    spaced = " ".join(first[start : start + 4] for start in range(0, 16, 4)).lower()
    assert references.quoted_in(f"Call {spaced}, and/{second}") == [first, second]


def test_a_fall_releases_the_latest_call_and_a_payment_meets_the_first():
    monday, tuesday, wednesday = (date(2027, 3, day) for day in (22, 23, 24))
    postings = [(100, monday), (50, wednesday), (-20, None)]
    assert timing_of(130, postings, tuesday) == (monday, 100)
    assert timing_of(40, postings, tuesday) == (monday, 10)
    assert timing_of(30, postings, tuesday) == (wednesday, 0)
    assert timing_of(-5, [(-5, monday)], tuesday) == (monday, -5)
