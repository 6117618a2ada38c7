"""Determinations in the book of cash."""

from datetime import date

import pytest

from dmpsite.errors import Refused
from funds.console.services import members, settings
from funds.core.domain import ledger
from funds.core.domain.calendars import local_day
from funds.core.services import approvals, setup
from funds.engine import CLEARING_HOUSE
from funds.recovery.services import closure, replenishment
from funds.sizing.domain import dues
from funds.sizing.services import determinations, payments
from funds.sizing.services.watch import watch
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding, record, reverse
from tests.funds.recovery import play
from tests.funds.sizing.helpers import FIRMS, MILLION, configure, issue, margins, propose_payment, set_member, stress

FUND = "contribution"


@pytest.fixture
def sized(make_world):
    """A must pay in 41.667m and B 32.5m, and C is owed 45m."""
    world = make_world("lch-fx", firms=FIRMS, funded=50 * MILLION)
    stress(world)
    issue(world)
    return world


def pay(world, party, amount, day=None, reference="", under=None):
    requirements = under.requirements if under else dues.in_force(world.service)
    sizes, day = {requirements.get(party=party).pk: amount}, day or local_day(world.service)
    return world.approve(payments.propose_payments(world.administrator, world.service, sizes, day, reference))


def due(world, party, under=None):
    return dues.dues(
        world.service, (under.requirements if under else dues.in_force(world.service)).filter(party=party)
    )[0]


def test_a_pay_in_recorded_twice_is_refused(sized, refused):
    pay(sized, "A", 40_00, reference="SW1")
    with refused("already there"):
        pay(sized, "A", 40_00, reference="SW1")
    with refused("already there"):
        record(sized, FUND, "A", 40_00, None, "SW1")
    pay(sized, "A", 40_00, reference="SW2")
    assert held(sized, "A") == 50 * MILLION + 80_00


def test_equal_pay_ins_to_a_members_two_balances_share_a_reference(make_world):
    world = make_world("lch-rates", firms=FIRMS)
    configure(world, sizing_swapclear_minimum="10000000")
    set_member(world, "B", kind="joint")
    stress(world, series="stress")
    margins(world, {"B": 5})
    sizes = dict.fromkeys(issue(world).requirements.filter(party="B").values_list("pk", flat=True), 40_00)
    world.approve(payments.propose_payments(world.administrator, world.service, sizes, play.FRIDAY, "SW1"))
    assert (held(world, "B"), held(world, "B", "listed_funded")) == (140_00, 40_00)
    with pytest.raises(Refused, match="already there"):
        payments.propose_payments(world.administrator, world.service, sizes, play.FRIDAY, "SW1")


@pytest.mark.parametrize(
    ("day", "cause"), [("2027-03-18", "before Friday 19 March"), ("2027-03-20", "has not come yet")]
)
def test_a_pay_in_is_dated_from_its_determination_to_today(sized, day, cause):
    body = {"payments": [{"requirement": due(sized, "A").requirement.pk, "amount": "40"}], "paid_on": day}
    response = sized.api(sized.administrator).post(f"/api/v1/services/{sized.service.pk}/sizing/payments/", body)
    assert response.status_code == 400 and cause in response.text and "paid_on" in response.text


def test_a_pay_in_or_a_repayment_recorded_in_error_is_reversed(sized):
    before = outstanding(sized)
    for payment in sized.approve(propose_payment(sized)).cash_payments.all():
        reverse(sized, payment)
    assert outstanding(sized) == before and {held(sized, party) for party in "ABC"} == {50 * MILLION}
    assert (due(sized, "A").paid, due(sized, "A").outstanding) == (0, 41_667_000_00)


def test_too_large_a_pay_in_is_owed_back_and_stays_outside_the_fund(sized):
    pay(sized, "B", 33_500_000_00)
    assert (outstanding(sized)["B"], held(sized, "B")) == (-MILLION, 82_500_000_00)
    pay(sized, "B", MILLION)
    assert "B" not in outstanding(sized) and held(sized, "B") == 82_500_000_00


def test_a_repayment_that_an_open_default_relies_on_waits_for_its_completion(sized, refused):
    sized.declare("A")
    with refused("relies on this money"):
        pay(sized, "C", 45 * MILLION)
    sized.record("market", result="-70000030.00")
    sized.record("completion")
    with refused("more than the 35,000,000.00"):
        pay(sized, "C", 45 * MILLION)
    pay(sized, "C", 35 * MILLION)
    assert held(sized, "C") == 5 * MILLION


def test_a_pay_in_dated_before_the_latest_determination_counts_under_the_earlier_one(sized, travel):
    first = sized.service.determinations.in_force()
    go_to(travel, "2027-04-01")
    issue(sized)
    pay(sized, "A", 41_667_000_00, date(2027, 3, 22))
    pay(sized, "B", 32_500_000_00, date(2027, 3, 22), under=first)
    assert outstanding(sized) == {"C": -45 * MILLION}
    earlier, later = due(sized, "A", first), due(sized, "A")
    assert (earlier.paid, earlier.superseded, later.paid, later.superseded) == (41_667_000_00, True, 0, False)


def test_a_former_members_requirement_no_longer_stands(sized):
    set_member(sized, "C", funded=0)
    sized.approve(members.propose_removal(sized.administrator, sized.members["C"]))
    assert {each.requirement.party for each in payments.outstanding(sized.service)} == {"A", "B"}
    assert due(sized, "C", sized.service.determinations.in_force()).superseded


def nasdaq_with_20m_of_each_50m_used(make_world):
    """Sizing then gives a fund of 200m, shared equally."""
    world = make_world("nasdaq", funded=50 * MILLION)
    stress(world, {"one": {"A": 200}})
    margins(world, dict.fromkeys("ABCD", 1))
    world.declare()
    play.lose(world, 130 * MILLION + 30_00)
    assert held(world, "A") == 30 * MILLION
    return world


def members_owe(world):
    return {party: amount for party, amount in outstanding(world, FUND).items() if party != CLEARING_HOUSE}


def test_a_determination_after_a_replenishment_asks_for_the_money_once(make_world):
    world = nasdaq_with_20m_of_each_50m_used(make_world)
    play.do(world, replenishment.propose_replenishment)
    issue(world)
    assert members_owe(world) == play.each(20 * MILLION)
    world.approve(propose_payment(world))
    assert members_owe(world) == {} and {held(world, party) for party in "ABCD"} == {50 * MILLION}


def test_a_replenishment_after_a_determination_asks_for_the_money_once(make_world):
    world = nasdaq_with_20m_of_each_50m_used(make_world)
    issue(world)
    assert members_owe(world) == play.each(20 * MILLION)
    play.do(world, replenishment.propose_replenishment)  # which still has junior capital to restore
    assert members_owe(world) == play.each(20 * MILLION)
    world.approve(propose_payment(world))
    assert members_owe(world) == {} and {held(world, party) for party in "ABCD"} == {50 * MILLION}


def test_closure_stops_sizing(make_world, travel):
    world = make_world("nasdaq")
    stress(world)
    margins(world, dict.fromkeys("ABCD", 1))
    play.exhaust(world, 500_00)
    play.do(world, replenishment.propose_replenishment)
    made = issue(world)
    stress(world, times=2)
    waiting = determinations.propose(world.administrator, determinations.prepare(world.administrator, world.service))
    play.do(world, closure.propose_closure, [("A", 500_00)], "The waterfall is exhausted")
    assert outstanding(world, FUND) == {} and payments.outstanding(world.service) == []

    waiting.refresh_from_db()
    assert waiting.state == "lapsed" and "has closed" in waiting.remark
    with pytest.raises(Refused, match="no longer waiting"):
        approvals.approve(world.second_administrator, waiting)
    for occasion in ("", "joining", "correction"):
        with pytest.raises(Refused, match="has closed"):
            determinations.prepare(world.administrator, world.service, occasion)
    go_to(travel, "2027-04-01")
    watch()
    assert not world.service.determinations.filter(occasion="monthly").exists()

    base = f"/services/{world.service.pk}"
    for user, url in (
        (world.administrator, f"{base}/sizing/"),
        (world.administrator, made.get_absolute_url()),
        (world.bidders["A"], f"{base}/own/"),
    ):
        text = world.client(user).get(url).text
        assert "has closed, so its fund is no longer sized" in text and "sizing/prepare/" not in text
    assert "has closed" in world.api(world.administrator).get(f"/api/v1{base}/sizing/").text


def test_sizing_leaves_capital_alone_until_its_inputs_are_given(make_world):
    world = make_world("nasdaq", firms=FIRMS, currency="EUR")
    capital = {(CLEARING_HOUSE, "first"): 50 * MILLION, (CLEARING_HOUSE, "second"): 30 * MILLION}
    setup.set_balances(world.service, capital)
    stress(world, {"one": {"A": 100, "B": 90}})
    margins(world, dict.fromkeys(FIRMS, 1))
    assert issue(world).fund == 110 * MILLION
    assert ledger.contributions(world.service).items() >= capital.items()
    assert CLEARING_HOUSE not in outstanding(world)

    configure(world, sizing_regulatory_capital="0")
    assert issue(world).fund == 140 * MILLION
    assert ledger.contributions(world.service)[CLEARING_HOUSE, "first"] == 20 * MILLION
    world.approve(settings.propose_settings(world.administrator, world.service, {"capital_first": 50 * MILLION}))
    assert ledger.available(world.service).items() >= capital.items()
    assert CLEARING_HOUSE not in outstanding(world)


def test_a_released_excess_is_owed_once(make_world):
    world = make_world("nasdaq", firms=FIRMS, funded=60 * MILLION)
    stress(world, {"one": {"A": 150}})
    margins(world, dict.fromkeys(FIRMS, 1))
    issue(world)
    assert outstanding(world) == {} and due(world, "A").excess_kept == 10 * MILLION
    payments.ask_release(world.bidders["A"], world.service, "A")
    with pytest.raises(Refused, match="no excess"):
        payments.ask_release(world.administrator, world.service, "A")
    pay(world, "A", 4 * MILLION)
    now = due(world, "A")
    assert (now.movement, now.paid, now.outstanding, now.excess_kept) == (-10 * MILLION, -4 * MILLION, -6 * MILLION, 0)


def test_the_ledger_shows_each_rows_own_currency_and_value_date(sized, travel):
    go_to(travel, "2027-03-23")
    pay(sized, "A", 40_00, date(2027, 3, 22))
    ledger.post(sized.service, [ledger.Move("A", "sale:JPY", "cash", "paid", 700, "A sale", None, "JPY")])
    base = f"/services/{sized.service.pk}"
    rows = sized.api(sized.auditor).get(f"/api/v1{base}/ledger/").json()["results"]
    assert [(row["amount"], row["currency"], row["value_date"]) for row in rows if row["debit"] == "cash"][:2] == [
        ("700", "JPY", "2027-03-23"),
        ("40.00", "USD", "2027-03-22"),
    ]
    assert "700 JPY" in map(str, next(sized.client(sized.auditor).get(f"{base}/fund/").context["ledger"].rows()))
    own = sized.api(sized.bidders["A"]).get(f"/api/v1{base}/own/")
    assert own.json()["history"][-1]["value_date"] == "2027-03-22"
    assert "A sale" not in own.text + sized.client(sized.bidders["A"]).get(f"{base}/own/").text
