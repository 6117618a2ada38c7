"""LCH's top-up to the floor, and Nasdaq's replenishment to a lowered requirement."""

from decimal import Decimal

import pytest
from django.urls import reverse

from funds.core.domain import ledger, scenarios
from funds.core.services import approvals, declarations, events
from funds.recovery.domain import holdings
from funds.recovery.services import replenishment
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding
from tests.funds.recovery import play
from tests.funds.recovery.play import BEFORE_MEMBERS, do, each, lose, now, staff_prompts, text, why_not
from tests.funds.sizing.helpers import MILLION, issue, propose_payment, set_member, stress

pytestmark = pytest.mark.one_database
FIRMS = {code: f"Firm {code}" for code in "ABCX"}
FIRST_LAYERS = 5 * MILLION + 30_00  # the defaulter's contribution, its margin and the capital


@pytest.fixture
def at_floor(make_world):
    """The fund and its floor are 70m. A and B pay 35m each, and C and X the minimum of 5m."""
    world = make_world("lch-fx", firms=FIRMS, funded=5 * MILLION)
    stress(world, {"one": {"A": 10, "B": 10, "C": 0, "X": 0}})
    assert issue(world).fund == 70 * MILLION
    world.approve(propose_payment(world))
    return world


def completed(world, lost):
    world.declare()
    lose(world, FIRST_LAYERS + lost)
    if now(world).uncalled:
        play.call(world)
    world.record("completion")
    return world


def replenish(world, percent=100):
    owed = do(world, replenishment.propose_replenishment, Decimal(percent)).payload["owed"]
    return {party: amount for party, _, amount in owed if party in world.members}


def owes(world):
    return {party: x for party, x in outstanding(world, "contribution").items() if party in world.members}


THIRTY = {"A": 14 * MILLION, "B": 14 * MILLION, "C": 2 * MILLION}
THIRTEEN = {"A": 6_066_666_67, "B": 6_066_666_67, "C": 866_666_66}


@pytest.mark.parametrize(("lost", "shares"), [(25, THIRTY), (8, THIRTEEN)])
def test_the_top_up_is_tested_on_the_fund_amount(at_floor, refused, lost, shares):
    completed(at_floor, lost * MILLION)
    assert staff_prompts(at_floor) == [
        f"{lost + 5},000,000.00 USD is due to replenish the fund, and has not been called."
    ]
    twin = replenishment.propose_replenishment(at_floor.approver, at_floor.default)
    assert replenish(at_floor) == shares == owes(at_floor)
    with refused("not under its floor"):
        approvals.approve(at_floor.manager, twin)
    play.pay(at_floor, "replenishment")
    assert (why_not(at_floor, "replenishment"), owes(at_floor)) == ("The fund is not under its floor.", {})


@pytest.mark.parametrize(("lost", "top_up"), [(0, 5), (75, 80)])
def test_the_defaulters_contribution_and_all_that_was_applied_come_off(at_floor, lost, top_up):
    assert sum(replenish(completed(at_floor, lost * MILLION)).values()) == top_up * MILLION


def test_the_top_up_follows_a_recovery_and_a_correction(at_floor):
    replenish(completed(at_floor, 25 * MILLION))
    play.correct_loss(at_floor, FIRST_LAYERS + 8 * MILLION)
    assert (owes(at_floor), why_not(at_floor, "replenishment")) == (THIRTEEN, "The fund is not under its floor.")
    play.correct_loss(at_floor, FIRST_LAYERS + 40 * MILLION)
    assert (owes(at_floor), replenish(at_floor)) == (THIRTY, {"A": 7 * MILLION, "B": 7 * MILLION, "C": MILLION})
    at_floor.record("recovery", amount=text(32 * MILLION))
    assert owes(at_floor) == THIRTEEN
    at_floor.record("recovery", amount=text(9 * MILLION))
    assert sum(owes(at_floor).values()) == 5 * MILLION
    do(at_floor, declarations.propose_voiding, "Declared in error")
    assert owes(at_floor) == {}
    state = at_floor.api(at_floor.manager).get(f"/api/v1/defaults/{at_floor.default.pk}/recovery/").json()
    assert state["fund_amount"] == "70000000.00"


def test_a_top_up_keeps_its_shares_when_only_one_member_is_refunded(at_floor):
    at_floor.declare()
    lose(at_floor, FIRST_LAYERS)
    at_floor.auction({"B": -15 * MILLION, "C": -15 * MILLION - 1})
    assert at_floor.charged() == {"A": 15 * MILLION}
    at_floor.record("completion")
    assert sum(replenish(at_floor).values()) == 20 * MILLION
    at_floor.record("recovery", amount=text(5 * MILLION))
    assert owes(at_floor) == {"A": 7 * MILLION, "B": 7 * MILLION, "C": MILLION}


@pytest.mark.parametrize("topped_up", [False, True])
def test_a_second_defaulter_takes_all_its_money_out_of_the_amount(at_floor, topped_up):
    completed(at_floor, 25 * MILLION)
    if topped_up:
        replenish(at_floor)
        play.pay(at_floor, "replenishment")
    left = held(at_floor, "C")
    at_floor.declare("C")
    lose(at_floor, left + 20_00 + 10 * MILLION)
    at_floor.record("completion")
    # The floor, less 60m after both defaulters, plus A's and B's losses, less their earlier top-up.
    wanted = 10 * MILLION + 23_333_333_34 + 10 * MILLION - 28 * MILLION * topped_up
    assert replenish(at_floor) == {"A": wanted // 2, "B": wanted // 2}
    assert {now(at_floor).headroom("A"), ledger.contributions(at_floor.service)["A", "funded"]} == {35 * MILLION}


def test_a_top_up_does_not_rest_on_a_later_default_that_may_be_voided(at_floor):
    first = completed(at_floor, 25 * MILLION).default
    second, at_floor.default = at_floor.declare("C"), first
    replenish(at_floor)
    at_floor.approve(declarations.propose_voiding(at_floor.manager, second, "A mistake"))
    replenish(at_floor)
    assert sum(owes(at_floor).values()) == 30 * MILLION


def test_money_that_has_made_the_loss_good_in_another_way_counts(at_floor, travel):
    completed(at_floor, 15 * MILLION)
    set_member(at_floor, "A", funded=36 * MILLION)  # which restores A's 7m
    assert holdings.fund_amount(now(at_floor)) == 57 * MILLION
    go_to(travel, "2027-05-04")
    stress(at_floor, {"one": {"A": 10, "B": 10, "C": 0}})
    issue(at_floor)
    assert why_not(at_floor, "replenishment") == "The fund is not under its floor."


def test_with_no_determination_the_survivors_contributions_stand_for_the_amount(make_world):
    world = make_world("lch-fx", terms={"sizing": {"floor": "400"}})
    world.declare()
    lose(world, BEFORE_MEMBERS + 100_00)
    world.record("completion")
    assert (holdings.fund_amount(now(world)), replenish(world)) == (300_00, each(25_00))


def test_the_page_and_the_api_give_staff_the_amount_that_is_tested(at_floor):
    completed(at_floor, 25 * MILLION)
    page = reverse("recovery_replenishment", args=[at_floor.default.pk])
    assert "40,000,000.00" in at_floor.client(at_floor.manager).get(page).text
    assert "40,000,000.00" not in at_floor.client(at_floor.bidders["C"]).get(page).text
    api = f"/api/v1/defaults/{at_floor.default.pk}/recovery/"
    state = at_floor.api(at_floor.manager).get(api).json()
    assert (state["fund_amount"], state["fund_floor"]) == ("40000000.00", "70000000.00")
    assert "fund_amount" not in at_floor.api(at_floor.bidders["C"]).get(api).json()
    assert "lets no requirement" in at_floor.api(at_floor.manager).post(f"{api}replenishment/", {"percent": "80"}).text


@pytest.fixture
def halved(make_world):
    """Each Nasdaq member has lost 50 of its 100."""
    world = make_world("nasdaq")
    world.declare()
    lose(world, BEFORE_MEMBERS + 200_00)
    world.record("completion")
    return world


def test_nasdaq_replenishes_to_a_lowered_requirement(halved, refused):
    for percent in (0, -80, "130.01"):
        with refused("above zero, and at most 130%"):
            replenish(halved, percent)
    assert replenish(halved, 80) == each(30_00)
    assert (outstanding(halved)["clearing_house"], staff_prompts(halved)) == (10_00, [])
    with refused("has been called"):
        replenish(halved, 80)
    play.pay(halved, "replenishment")
    assert (held(halved, "A"), outstanding(halved)) == (80_00, {})
    assert replenish(halved, 100) == each(20_00)


def test_no_balance_above_a_lowered_requirement_is_repaid(halved):
    assert (replenish(halved, 40), owes(halved), staff_prompts(halved)) == ({}, {}, [])


def test_a_lowered_replenishment_ranks_last_and_caps_the_periods_total(halved):
    replenish(halved, 80)
    play.pay(halved, "replenishment")
    later = scenarios.current(halved.declare("A"))
    member = later.members[0]
    assert (member.funded, member.unfunded, later.events[0].amounts["B"]) == (50_00, 100_00, 30_00)
    lose(halved, 20_00 + 80_00 + 150_00 + 300_00 + 10_00 + 90_00)
    assert (held(halved, "B"), now(halved).result.uncovered) == (0, 0)
    assert replenish(halved, 80) == dict.fromkeys("BCD", 50_00)


def test_after_the_period_a_lowered_balance_is_an_ordinary_contribution(halved, travel):
    replenish(halved, 80)
    play.pay(halved, "replenishment")
    travel(days=31)
    later = scenarios.current(halved.declare("A"))
    assert (later.members[0].funded, later.members[0].unfunded, later.events) == (80_00, 100_00, ())
    assert holdings.notified_percent(now(halved)) == 100


def test_a_lowered_replenishment_follows_a_recovery_and_a_corrected_contribution(halved):
    replenish(halved, 80)
    halved.record("recovery", amount="40.00")
    assert owes(halved) == each(20_00)
    halved.approve(events.propose_opening_correction(halved.manager, halved.default, "A", "funded", 20_00, "Mistyped"))
    assert (held(halved, "A"), owes(halved)["A"]) == (10_00, 6_00)


def test_a_lowered_requirement_goes_through_the_form_and_the_api(halved):
    pk, client = halved.default.pk, halved.client(halved.manager)
    assert "80% of the old" in client.post(reverse("recovery_replenish", args=[pk]), {"percent": 80}, follow=True).text
    api = f"/api/v1/defaults/{pk}/recovery/"
    made = halved.api(halved.manager).post(f"{api}replenishment/", {"percent": "75.5"})
    halved.approve(halved.default.proposals.get(pk=made.json()["id"]))
    assert owes(halved) == each(25_50)
    assert 'value="75.5"' in client.get(reverse("recovery_replenish", args=[pk])).text
    assert (
        "75.5% of the old" in halved.client(halved.bidders["A"]).get(reverse("recovery_replenishment", args=[pk])).text
    )
    assert halved.api(halved.bidders["A"]).get(api).json()["requirement_percent"] == "75.5"
