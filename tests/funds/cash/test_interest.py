"""Interest in the book of cash. At 3.6% over 360 days, 50m earns 5,000 a night."""

from datetime import date
from decimal import Decimal

import pytest

from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.cash.domain.book import Book
from funds.cash.services import settling
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Transfer
from funds.core.services import approvals, declarations, events
from funds.recovery.services import replenishment
from funds.sizing.services import interest
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding, record, reverse
from tests.funds.console.helpers import proposal_from, submit
from tests.funds.recovery import play
from tests.funds.sizing.helpers import MILLION, issue, stress

NIGHT, INTEREST, FUND = 5_000_00, "interest", "contribution"
BEFORE_MEMBERS = 50 * MILLION + 30_00


def march(day):
    return date(2027, 3, day)


def set_rate(world, day, percent):
    return world.approve(interest.propose_rate(world.administrator, world.service, march(day), Decimal(percent)))


def post(world, start, end, **options):
    proposal = interest.propose_posting(world.administrator, world.service, march(start), march(end), 360, **options)
    return world.approve(proposal)


def withdraw(world, start, **options):
    return interest.propose_withdrawal(world.administrator, world.service, march(start), "Posted in error", **options)


def everyone(amount):
    return dict.fromkeys("ABCDX", amount)


def owed(world):
    return {party: -amount for party, amount in outstanding(world, INTEREST).items()}


@pytest.fixture
def opened(make_world, travel):
    """Return a world whose members have held 50m each since 1 March."""

    def make(rulebook="lch-fx"):
        go_to(travel, march(1))
        world = make_world(rulebook, funded=50 * MILLION)
        set_rate(world, 1, "3.6")
        return world

    return make


def test_interest_is_owed_until_it_is_paid_and_its_payment_can_be_reversed(opened, travel):
    world = opened()
    go_to(travel, march(11))
    post(world, 1, 11)
    assert owed(world) == everyone(10 * NIGHT)
    assert not world.service.transfers.filter(resource=INTEREST, credit=Account.CASH).exists()
    payment = record(world, INTEREST, "A", -10 * NIGHT)
    assert "A" not in owed(world) and held(world, "A") == 50 * MILLION
    reverse(world, payment)
    assert owed(world) == everyone(10 * NIGHT)
    rows = Transfer.objects.count()
    settling.settle(world.service)
    assert Transfer.objects.count() == rows


def test_a_late_payment_or_its_reversal_posts_the_difference(opened, travel):
    world = opened()
    stress(world)
    issue(world)
    go_to(travel, march(11))
    post(world, 1, 11, paid=True)
    assert owed(world) == {}
    payment = record(world, FUND, "A", 10 * MILLION, march(6))
    assert owed(world) == {"A": 5 * 1_000_00}
    assert ledger.balances(world.service.transfers.all(), Account.INTEREST)["A", INTEREST] == 11 * NIGHT
    reverse(world, payment)
    assert owed(world) == {}


def test_money_outside_the_fund_earns_nothing(opened, travel):
    world = opened()
    stress(world)
    issue(world)
    record(world, FUND, "B", 100 * MILLION)
    go_to(travel, march(11))
    post(world, 1, 11)
    assert owed(world)["B"] == 10 * 8_250_00


def test_reversing_a_payment_that_entered_the_fund_in_two_steps_takes_back_only_its_own_interest(opened, travel):
    world = opened()
    stress(world)
    issue(world)
    payment = record(world, FUND, "B", 100 * MILLION)
    go_to(travel, march(8))
    stress(world, times=2)
    issue(world)
    go_to(travel, march(11))
    post(world, 1, 11)
    assert owed(world)["B"] == 7 * 8_250_00 + 3 * 15_000_00
    reverse(world, payment)
    assert owed(world)["B"] == 10 * NIGHT


def test_a_corrected_rate_posts_the_difference_which_comes_off_the_next_payment(opened, travel):
    world = opened()
    go_to(travel, march(11))
    post(world, 1, 11, paid=True)
    proposal = interest.propose_rate(world.administrator, world.service, march(7), Decimal("1.8"))
    assert "10,000.00" in world.client(world.second_administrator).get(proposal.get_absolute_url()).text
    world.approve(proposal)
    assert owed(world) == everyone(-2 * NIGHT)
    go_to(travel, march(17))
    assert [each.amount for each in post(world, 11, 17, paid=True).cash_payments.all()] == [-NIGHT] * 5
    assert owed(world) == {}


def test_a_withdrawn_period_is_posted_again_and_never_paid_twice(opened, travel):
    world = opened()
    go_to(travel, march(21))
    post(world, 1, 11, paid=True)
    post(world, 11, 21, paid=True)
    with pytest.raises(NotAllowed):
        interest.propose_withdrawal(world.manager, world.service, march(1), "No")
    with pytest.raises(Invalid, match="Say why"):
        interest.propose_withdrawal(world.administrator, world.service, march(1), " ")
    rival = interest.propose_withdrawal(world.second_administrator, world.service, march(1), "Wrong")
    world.approve(withdraw(world, 1))
    assert owed(world) == everyone(-10 * NIGHT)
    with pytest.raises(Refused, match="already been withdrawn"):
        approvals.approve(world.administrator, rival)
    with pytest.raises(Refused, match="posted from 11 Mar 2027"):
        post(world, 1, 12)
    assert not post(world, 1, 11, paid=True).cash_payments.exists()
    assert owed(world) == {}


def test_interest_that_is_owed_back_falls_due_though_no_period_is_left(opened, travel):
    world = opened()
    go_to(travel, march(11))
    post(world, 1, 11, paid=True)
    world.approve(withdraw(world, 1))
    book = Book(world.service)
    assert {book.timing(each).due for each in book.find([INTEREST])} == {march(12)}


def test_a_withdrawal_can_reverse_the_payments_recorded_with_its_period(opened, travel):
    world = opened()
    go_to(travel, march(11))
    api, base = world.api(world.administrator), f"/api/v1/services/{world.service.pk}/interest/"

    def approve(response):
        assert response.status_code == 202, response.text
        url = f"/api/v1/proposals/{response.json()['id']}/approve/"
        assert world.api(world.second_administrator).post(url).status_code == 200

    period = {"start": "2027-03-01", "end": "2027-03-11", "days_in_year": 360}
    approve(api.post(base, period))
    assert owed(world) == {} and world.service.cash_payments.standing().count() == 5
    approve(api.post(f"{base}withdrawals/", {"start": "2027-03-01", "reason": "Early", "reverse_payments": True}))
    assert owed(world) == {} and not world.service.cash_payments.standing().exists()
    assert api.get(base).json()["results"] == []
    approve(api.post(base, period | {"paid": False}))
    assert owed(world) == everyone(10 * NIGHT) and api.get(base).json()["results"][0]["amount"] == "50000.00"


def test_interest_is_posted_and_withdrawn_from_the_page(opened, travel):
    world = opened()
    go_to(travel, march(11))
    client, base = world.client(world.administrator), f"/services/{world.service.pk}/interest/"
    world.approve(proposal_from(submit(client, f"{base}post/", days_in_year=360)))
    assert dict(client.get(base).context["stats"])["Still to be paid to members"].minor == 50 * NIGHT
    proposal = proposal_from(submit(client, f"{base}withdraw/", start="2027-03-01", reason="Early"))
    assert "50,000.00" in world.client(world.second_administrator).get(proposal.get_absolute_url()).text
    world.approve(proposal)
    assert owed(world) == {}


def test_a_defaulter_keeps_what_it_had_earned_and_earns_on_if_its_default_is_voided(opened, travel):
    world = opened()
    go_to(travel, march(5))
    post(world, 1, 5)
    go_to(travel, march(8))
    world.declare()
    play.lose(world, BEFORE_MEMBERS + 40 * MILLION)
    go_to(travel, march(11))
    post(world, 5, 11)
    assert owed(world) == {"X": 7 * NIGHT} | play.each(7 * NIGHT + 3 * 4_000_00)
    world.approve(declarations.propose_voiding(world.manager, world.default, "Declared in error"))
    assert owed(world) == everyone(10 * NIGHT)


@pytest.mark.parametrize("rulebook", ["lch-fx", "nasdaq", "otc-clear"])
def test_each_loss_counts_from_its_own_day_however_late_it_is_corrected_or_allocated(opened, travel, rulebook):
    world = opened(rulebook)
    go_to(travel, march(3))
    world.declare()
    play.lose(world, BEFORE_MEMBERS + 40 * MILLION)
    go_to(travel, march(8))
    play.lose(world, 40 * MILLION)
    go_to(travel, march(11))
    post(world, 1, 11)
    assert owed(world) == play.each(2 * NIGHT + 5 * 4_000_00 + 3 * 3_000_00) | {"X": 2 * NIGHT}

    go_to(travel, march(15))
    first = world.default.events.in_effect().filter(type__in=("market", "unpaid")).first()
    body = {"type": first.type, "result": play.text(-BEFORE_MEMBERS)}
    approvals.approve(world.approver, events.propose_correction(world.manager, first, body, "Mistyped"))  # no worker
    assert owed(world) == play.each(7 * NIGHT + 3 * 4_000_00) | {"X": 2 * NIGHT}


def test_a_corrected_opening_posts_the_difference(opened, travel):
    world = opened()
    world.declare()
    go_to(travel, march(11))
    post(world, 1, 11)
    world.approve(
        events.propose_opening_correction(world.manager, world.default, "A", "funded", 100 * MILLION, "Mistyped")
    )
    assert owed(world) == play.each(10 * NIGHT) | {"A": 20 * NIGHT}


def test_replenished_money_that_a_default_has_used_earns_nothing(opened, travel):
    world = opened("nasdaq")
    world.declare()
    play.lose(world, 200 * MILLION + BEFORE_MEMBERS)
    play.do(world, replenishment.propose_replenishment)
    for party in "ABCD":
        record(world, FUND, party, 50 * MILLION)
    go_to(travel, march(4))
    world.declare("D")
    play.lose(world, 1000 * MILLION)
    assert scenarios.totals(world.default).borne["A"]["replenishment"] == 50 * MILLION
    go_to(travel, march(11))
    post(world, 1, 11)
    assert owed(world) == play.each(3 * NIGHT)
    history = world.api(world.bidders["A"]).get(f"/api/v1/services/{world.service.pk}/own/").json()["history"]
    assert history[-1]["available"] == "0.00"


@pytest.mark.parametrize("rulebook", ["lch-rates", "nasdaq", "otc-clear"])
def test_a_second_default_and_a_recovery_count_from_their_own_days(opened, travel, rulebook):
    world = opened(rulebook)
    first = world.declare()
    play.lose(world, BEFORE_MEMBERS + 40 * MILLION)
    go_to(travel, march(4))
    world.declare("D")
    play.lose(world, 70 * MILLION + 20_00)
    go_to(travel, march(8))
    world.record("completion", first)
    world.record("completion")
    before = held(world, "A")
    go_to(travel, march(10))
    world.record("recovery", amount="6000000.00")
    go_to(travel, march(11))
    post(world, 1, 11)
    assert held(world, "A") > before
    assert owed(world)["A"] == 3 * 4_000_00 + round((6 * before + held(world, "A")) / 10_000)
    assert owed(world)["D"] == 3 * 4_000_00
