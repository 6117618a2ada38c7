"""What an OTC Clear period opens with, and what stays paid back, when a further default joins it."""

import pytest

from dmpsite.errors import Refused
from funds.console.services.balance_changes import Paid
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Default
from funds.core.services import approvals, declarations, events, setup
from funds.engine import CLEARING_HOUSE
from funds.recovery.services import refunds
from funds.statements.services import replay
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding, record
from tests.funds.cash.test_console_figures import capital, member
from tests.funds.core.test_chain import assert_replays, funded, opening, void
from tests.funds.recovery import play
from tests.funds.recovery.play import PREFUNDED, each, lose

MILLION = 1_000_000_00


@pytest.fixture
def otc(make_world, travel):
    """Y can default with no loss and leave nothing over, so that A to D alone bear what X loses."""
    go_to(travel, play.FRIDAY)
    world = make_world("otc-clear", firms={code: f"Firm {code}" for code in "ABCDXY"})
    setup.set_balances(world.service, {("Y", "funded"): 0})
    return world


def correction(world, default, party, resource, amount):
    return events.propose_opening_correction(world.manager, default, party, resource, amount, "Recounted")


def borne(default, party=CLEARING_HOUSE, resource="first"):
    default.refresh_from_db()
    return scenarios.result(default).borne.get(party, {}).get(resource, 0)


@pytest.fixture
def two_defaults(otc):
    def declare(added=None):
        setup.set_balances(otc.service, {(CLEARING_HOUSE, "first"): 150 * MILLION})
        first = otc.declare()
        if added:
            otc.approve(capital(otc, Paid(), first=added))
        second = otc.declare("Y")
        lose(otc, 300 * MILLION)
        return first, second

    return declare


def test_capital_that_was_added_before_the_latest_declaration_is_used(otc, two_defaults):
    first, second = two_defaults(200 * MILLION)
    assert borne(first) == 200 * MILLION
    otc.approve(capital(otc, Paid(), first=250 * MILLION))
    assert borne(first) == 200 * MILLION
    house = otc.api(otc.manager).get(f"/api/v1/defaults/{second.pk}/period/openings/").json()["results"][0]
    assert (house["paid_in"], house["taken_earlier"], house["opens_with"]) == ("200000000.00", "0.00", "200000000.00")
    assert not list(replay.faults())
    void(otc, second)
    assert opening(first).first == 150 * MILLION


def test_added_capital_is_not_repaid_while_the_period_relies_on_it(otc):
    otc.declare()
    otc.approve(capital(otc, Paid(), first=50_00))
    otc.declare("Y")
    with pytest.raises(Refused, match="relies on this money"):
        capital(otc, Paid(), first=10_00)


@pytest.mark.parametrize("amount", [200 * MILLION, 120 * MILLION])
def test_a_later_defaults_corrected_capital_is_previewed_and_used(otc, two_defaults, amount):
    first, second = two_defaults()
    proposal = correction(otc, second, CLEARING_HOUSE, "first", amount)
    previewed = scenarios.draft(second, approvals.kind_of(proposal).edits(proposal))
    otc.approve(proposal)
    assert (borne(first), scenarios.draft(first)) == (amount, previewed)
    page = otc.client(otc.manager).get(scenarios.opening_of(first).get_absolute_url())
    assert "Used for the whole period" in page.text and f"{amount // 100:,}.00" in page.text


@pytest.mark.parametrize(("party", "resource"), [(CLEARING_HOUSE, "first"), ("A", "funded"), ("A", "unfunded")])
def test_every_correction_counts_whichever_default_was_corrected_before(otc, party, resource):
    first, second = otc.declare(), otc.declare("Y")
    lose(otc, 5000_00)
    for default, amount, used in [(first, 5_00, 5_00), (second, 70_00, 70_00), (first, 1_00, 66_00)]:
        proposal = correction(otc, default, party, resource, amount)
        previewed = scenarios.draft(default, approvals.kind_of(proposal).edits(proposal))
        otc.approve(proposal)
        assert (borne(first, party, resource), scenarios.draft(first)) == (used, previewed)


def test_a_members_liability_stays_as_the_period_began_unless_it_is_corrected(otc):
    first = otc.declare()
    otc.approve(member(otc, "A", Paid(), funded=150_00))
    second = otc.declare("Y")
    assert funded(first)["A"] == 100_00
    otc.approve(correction(otc, second, "A", "unfunded", 130_00))
    lose(otc, 5000_00)
    play.call(otc)
    assert outstanding(otc) == each(100_00) | {"A": 130_00}


def test_a_stored_period_keeps_its_scenario_until_a_later_opening_is_corrected(otc):
    first = otc.declare()
    otc.approve(capital(otc, Paid(), first=50_00))
    second = otc.declare("Y")
    Default.objects.update(period_version=1)
    scenarios.refresh(second)
    otc.work()
    lose(otc, 500_00)
    assert (borne(first), list(replay.faults())) == (10_00, [])
    otc.approve(correction(otc, second, CLEARING_HOUSE, "first", 50_00))
    assert (borne(first), list(replay.faults())) == (50_00, [])


@pytest.fixture
def refunded(otc):
    """A to D have paid calls of 240 in all, and have had them back from a recovery."""
    first = otc.declare()
    lose(otc, PREFUNDED + 240_00)
    play.call(otc)
    play.pay(otc)
    otc.record("completion")
    otc.record("recovery", amount="240.00")
    play.do(otc, refunds.propose_refunds)
    assert outstanding(otc) == {}
    return first


def test_a_refunded_recovery_is_not_called_again_when_a_default_joins(otc, refunded):
    second = otc.declare("Y")
    assert outstanding(otc) == {} and not list(replay.faults())
    otc.record("completion")
    assert outstanding(otc) == {}
    assert_replays(refunded)
    void(otc, second)
    assert outstanding(otc) == {}


def test_the_joining_default_is_ranked_sold_and_charged_only_for_its_own_loss(otc, refunded):
    otc.declare("Y")
    round = otc.closed_round(dict.fromkeys("ABCD", -60_00))
    trials = scenarios.Trials(otc.default)
    tried = trials.after({"id": "tried", "type": "unpaid", "result": "-60.00"})
    assert (trials.before.borne["A"], tried.borne["A"]["unfunded"]) == ({"funded": 100_00}, 10_00)
    assert otc.client(otc.manager).get(round.get_absolute_url()).status_code == 200
    otc.approve(otc.propose_award(round))
    assert outstanding(otc, "unfunded") == each(10_00)
    charged = ledger.balances(refunded.transfers.all(), Account.CHARGED)
    assert charged["A", "unfunded"] == 10_00


def test_what_a_completion_paid_back_stays_paid_back(otc):
    otc.declare(margin={"house": 200_00, "k": 0})
    otc.record("unpaid", account="k", result="-590.00")
    play.call(otc)
    otc.record("completion")
    assert (outstanding(otc), held(otc, "A")) == ({}, 30_00)
    otc.declare("Y")
    assert outstanding(otc) == {}


def test_a_call_made_ahead_of_the_loss_does_not_come_back(otc):
    otc.declare()
    lose(otc, PREFUNDED + 40_00)
    play.call(otc, 200_00)
    otc.record("completion")
    for code in "ABCD":
        record(otc, "unfunded", code, 10_00)
    otc.declare("Y")
    assert outstanding(otc) == {}
    play.call(otc, 80_00)
    assert outstanding(otc) == each(20_00)


def test_refunded_haircuts_are_not_withheld_again(otc):
    play.exhaust(otc, 100_00)
    play.enter(otc, play.FRIDAY, A=1030_00)
    otc.record("completion")
    otc.record("recovery", amount="100.00")
    record(otc, "haircut", "A", -100_00)
    assert outstanding(otc) == {}
    otc.declare("Y")
    assert outstanding(otc) == {}


def test_a_completion_that_waits_for_a_worker_is_posted_before_a_default_joins(otc):
    first = otc.declare()
    lose(otc, 170_00)
    approvals.approve(otc.approver, events.propose_event(otc.manager, first, {"type": "completion"}))
    approvals.approve(otc.approver, declarations.propose_declaration(otc.manager, otc.members["Y"], {}))
    otc.work()
    assert otc.charged(first) == each(10_00)
