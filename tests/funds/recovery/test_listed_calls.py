"""SwapClear and Listed Rates each have a trigger for calls on their own contributions."""

import pytest
from django.urls import reverse

from dmpsite.errors import Refused
from funds.core.services import approvals, events, setup
from funds.engine import CLEARING_HOUSE
from funds.recovery.models import CallNotice
from funds.recovery.services import calls, refunds
from tests.funds.cash.reading import outstanding
from tests.funds.recovery import play
from tests.funds.recovery.play import do, lose, now, text, why_not
from tests.funds.sizing.helpers import MILLION, configure, issue, propose_payment, set_member, stress, upload

pytestmark = pytest.mark.one_database
FIRMS = {code: f"Firm {code}" for code in "AJLX"}
KINDS = {"J": "joint", "L": "listed", "X": "listed"}


@pytest.fixture
def rates(make_world):
    """SwapClear holds 200, of A and J. Listed holds 20, of J and L. The defaulter's 5 and margin of 20 go first."""
    world = make_world(firms=FIRMS, funded=0)
    for code, kind in KINDS.items():
        set_member(world, code, kind=kind)
    held = {("A", "funded"): 100_00, ("J", "funded"): 100_00, (CLEARING_HOUSE, "first"): 0}
    listed = {("J", "listed_funded"): 12_00, ("L", "listed_funded"): 8_00, ("X", "listed_funded"): 5_00}
    setup.set_balances(world.service, held | listed)
    return world


def listed_loses(world, amount):
    world.declare()
    return world.record("exchange", result=text(-25_00 - amount))


def called(world):
    return {party: each.called for party, each in now(world).book.of("unfunded").items() if each.called}


@pytest.mark.parametrize(("lost", "allowed"), [(4_99, False), (5_00, True), (16_00, True)])
def test_listed_may_be_called_whatever_swapclear_holds(rates, lost, allowed):
    listed_loses(rates, lost)
    reason = why_not(rates, "cash_call")
    assert reason is None if allowed else reason.startswith("Neither the SwapClear fund nor the Listed Rates fund")


def test_a_call_that_only_listed_allows_stays_within_listed_contributions(rates, refused):
    listed_loses(rates, 16_00)
    with refused("above what can still be called"):
        play.call(rates, 20_01)
    with refused("The SwapClear fund, less the defaulter's contribution, is not down by 25%"):
        do(rates, calls.propose_call, 1_00, contributions="unfunded")
    with refused("must be one of: unfunded, listed_unfunded"):
        do(rates, calls.propose_call, 1_00, contributions="funded")
    play.call(rates, 10_00)
    assert called(rates) == {"J": 6_00, "L": 4_00}
    twice = [calls.propose_call(user, rates.default, 10_00) for user in (rates.manager, rates.approver)]
    rates.approve(twice[0])
    with refused("above its limit"):
        approvals.approve(rates.manager, twice[1])
    assert called(rates) == outstanding(rates, "unfunded") == {"J": 12_00, "L": 8_00}


@pytest.mark.parametrize(("lost", "allowed"), [(49_99, False), (50_00, True)])
def test_swapclear_has_its_own_trigger_which_calls_no_listed_contribution(rates, refused, lost, allowed):
    rates.declare()
    lose(rates, 25_00 + lost)
    assert (why_not(rates, "cash_call") is None) == allowed
    if allowed:
        play.call(rates, 200_00)
        assert called(rates) == {"A": 100_00, "J": 100_00}
        with refused("above what can still be called"):
            play.call(rates, 1)


@pytest.mark.parametrize(("expected", "triggered"), [(226_24, ["unfunded"]), (226_25, ["unfunded", "listed_unfunded"])])
def test_an_expected_loss_on_a_sale_reaches_listed_after_swapclear(rates, expected, triggered):
    rates.declare("A")  # margin 20 and 100 of its own, then J's 100, then Listed's 25, of which a quarter is 6.25
    rates.portfolio(estimated_loss=expected)
    assert now(rates).calls.triggered == triggered


def test_each_part_of_a_joint_members_call_lapses_with_its_own_trigger(rates, refused):
    exchange = listed_loses(rates, 16_00)
    lose(rates, 60_00)
    assert play.call(rates, 110_00).payload["amounts"] == {"A": 50_00, "J": 56_00, "L": 4_00}
    play.pay(rates)
    waiting = calls.propose_call(rates.manager, rates.default, 1_00, contributions="listed_unfunded")
    exchange = correct(rates, exchange, 25_00 + 4_99)
    assert outstanding(rates, "unfunded") == {"J": -6_00, "L": -4_00}
    with pytest.raises(Refused):
        approvals.approve(rates.approver, waiting)
    correct(rates, exchange, 25_00 + 5_00)
    assert outstanding(rates, "unfunded") == {}
    play.correct_loss(rates, 49_99)
    assert called(rates) == {"J": 6_00, "L": 4_00}
    rates.record("completion")
    assert called(rates) == {}


def correct(world, event, loss):
    body = {"type": event.type, "result": text(-loss)}
    return world.approve(events.propose_correction(world.manager, event, body, "Mistyped")).events.get()


def test_a_listed_call_is_no_notice_of_a_swapclear_charge(rates, refused):
    listed_loses(rates, 20_00)
    play.call(rates, 20_00)
    lose(rates, 210_00)
    with refused("have had no notice"):
        rates.record("completion")
    assert play.call(rates).payload["amounts"] == {"A": 5_00, "J": 5_00}
    assert called(rates) == {"A": 5_00, "J": 17_00, "L": 8_00}
    do(rates, refunds.propose_refunds)
    assert called(rates) == {"A": 5_00, "J": 5_00}


def test_a_notice_and_a_proposal_that_name_no_contribution_still_serve(rates):
    listed_loses(rates, 20_00)
    lose(rates, 210_00)
    CallNotice.objects.create(default=rates.default, party="J", amount=5_00, ahead=0, day=play.FRIDAY)
    assert now(rates).uncalled == {"A": 5_00}
    for amounts, charged in (({"A": 5_00}, True), ({"J": 10_70, "L": 1_00}, False)):
        payload = {"amounts": amounts, "charged": charged}
        rates.approve(approvals.propose(rates.manager, calls.CashCall, rates.default, "Call", payload))
    assert now(rates).calls.called == {
        ("A", "unfunded"): 5_00,
        ("J", "unfunded"): 14_50,
        ("J", "listed_unfunded"): 1_20,
        ("L", "listed_unfunded"): 1_00,
    }
    do(rates, refunds.propose_refunds)
    assert called(rates) == {"A": 5_00, "J": 5_00}


def test_the_triggers_go_by_the_determined_amounts(make_world):
    world = make_world(firms={code: f"Firm {code}" for code in "ABLX"}, funded=0)
    configure(world, sizing_swapclear_minimum="10000000", sizing_floor="0", sizing_buffer="0")
    for code in "LX":
        set_member(world, code, kind="listed")
    stress(world, {"one": {"A": 199, "B": 1}}, series="stress")
    stress(world, {"one": {"L": 20, "X": 4}}, series="other_listed_stress")
    rows = [("2027-02-15", code, x * 10**6) for code, x in (("L", 20), ("X", 4))]
    upload(world, "margins", "date,member,margin", rows)
    issue(world)
    world.approve(propose_payment(world))
    world.declare()
    assert [fall.amount for fall in now(world).calls.falls.values()] == [200 * MILLION, 20 * MILLION]


def test_the_page_and_the_api_show_each_trigger_to_staff_only(rates):
    listed_loses(rates, 16_00)
    api = f"/api/v1/defaults/{rates.default.pk}/recovery/"
    swapclear, listed = rates.api(rates.manager).get(api).json()["triggers"]
    assert (swapclear["met"], swapclear["needed"]) == (False, "50.00")
    assert listed == {
        "contributions": "listed_unfunded",
        "label": "Listed Rates contributions",
        "amount": "20.00",
        "needed": "5.00",
        "used": "16.00",
        "expected": "0.00",
        "met": True,
        "left": "20.00",
    }
    assert rates.api(rates.bidders["L"]).get(api).json()["triggers"] == []
    cash = reverse("recovery_cash", args=[rates.default.pk])
    assert "Triggers for a call" in rates.client(rates.manager).get(cash).text
    assert "Triggers for a call" not in rates.client(rates.bidders["L"]).get(cash).text
    refusal = rates.api(rates.manager).post(f"{api}calls/", {"amount": "5", "contributions": "unfunded"})
    assert "The SwapClear fund" in refusal.text
    form = {"amount": "5", "contributions": "listed_unfunded"}
    proposal = rates.client(rates.manager).post(reverse("recovery_call", args=[rates.default.pk]), form, follow=True)
    assert "Listed Rates contributions" in proposal.text and "3.00" in proposal.text
