from datetime import date

import pytest

from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.domain import ledger
from funds.core.services import approvals
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain.calculation import calculate
from funds.sizing.services import days, determinations, payments
from funds.sizing.services.watch import watch
from tests.dates import go_to
from tests.funds.sizing.helpers import (
    EXAMPLE,
    FIRMS,
    MILLION,
    configure,
    issue,
    margins,
    outstanding,
    propose_payment,
    set_member,
    stress,
)


def funded(balances):
    return {party: amount for (party, resource), amount in balances.items() if resource == "funded"}


def required(determination):
    return {each.party: each.amount for each in determination.requirements.filter(resource="funded")}


def subjects(user):
    return list(user.notices.values_list("subject", flat=True))


def test_the_worked_example_is_issued_and_paid(fx):
    stress(fx)
    made = issue(fx)
    wanted = {"A": 91_667_000_00, "B": 82_500_000_00, "C": 5 * MILLION}
    assert (made.cover_2, made.fund, made.due) == (160 * MILLION, 176 * MILLION, date(2038, 3, 11))
    assert required(made) == funded(ledger.contributions(fx.service)) == wanted
    assert funded(ledger.available(fx.service)) == dict.fromkeys("ABC", 50 * MILLION)
    assert outstanding(fx) == {"A": 41_667_000_00, "B": 32_500_000_00, "C": -45 * MILLION}
    assert fx.bidders["C"].notices.get().body == (
        "Your contribution is now 5,000,000.00 USD. You will be repaid 45,000,000.00 USD by 11 Mar 2038."
    )

    fx.approve(propose_payment(fx, A=667_000_00))
    assert outstanding(fx)["A"] == 41 * MILLION
    fx.approve(propose_payment(fx))
    assert funded(ledger.available(fx.service)) == wanted and outstanding(fx) == {}


def test_it_takes_two_administrators_and_is_issued_once(fx):
    stress(fx)
    with pytest.raises(NotAllowed):
        determinations.prepare(fx.manager, fx.service)
    draft = determinations.prepare(fx.administrator, fx.service)
    assert determinations.prepare(fx.administrator, fx.service) == draft
    proposal = determinations.propose(fx.administrator, draft)
    assert determinations.propose(fx.administrator, draft) == proposal
    with pytest.raises(Refused, match="already waiting"):
        determinations.propose(fx.second_administrator, draft)
    with pytest.raises(NotAllowed):
        approvals.approve(fx.administrator, proposal)
    assert funded(ledger.contributions(fx.service))["A"] == 50 * MILLION
    fx.approve(proposal)
    with pytest.raises(Refused, match="issued"):
        determinations.propose(fx.administrator, draft)


def test_a_draft_survives_later_dates_but_not_changed_figures(fx, travel):
    stress(fx)
    proposal = determinations.propose(fx.administrator, determinations.prepare(fx.administrator, fx.service))
    stress(fx, times=2)
    with pytest.raises(Refused, match="changed since this was prepared"):
        fx.approve(proposal)
    stress(fx)
    go_to(travel, "2038-03-11")
    stress(fx, times=2)
    fx.approve(proposal)
    assert fx.service.determinations.in_force().fund == 176 * MILLION


def test_a_payment_is_never_recorded_twice_or_repaid_beyond_what_is_due(fx):
    stress(fx)
    issue(fx)
    with pytest.raises(Refused, match=r"more than the 45,000,000\.00 USD"):
        propose_payment(fx, C=45 * MILLION + 1)
    first, second = propose_payment(fx, A=None), propose_payment(fx, A=1)
    fx.approve(first)
    with pytest.raises(Refused, match="Less is outstanding"):
        fx.approve(second)


def test_a_repayment_shrinks_when_a_default_takes_the_money(fx):
    stress(fx)
    issue(fx)
    fx.declare("A")
    fx.record("market", result="-70000030.00")
    assert ledger.available(fx.service)["C", "funded"] == 40 * MILLION
    assert outstanding(fx) == {"A": 41_667_000_00, "B": 32_500_000_00, "C": -35 * MILLION}


def test_determinations_pause_from_a_default_until_30_days_after_completion(fx, travel):
    stress(fx)
    waiting = determinations.propose(fx.administrator, determinations.prepare(fx.administrator, fx.service))
    fx.declare("A")
    with pytest.raises(Refused, match="paused"):
        fx.approve(waiting)
    fx.record("market", result="-70000030.00")
    go_to(travel, "2038-03-11")
    fx.record("completion")
    go_to(travel, "2038-04-12")  # 10 April is a Saturday
    watch()
    assert fx.service.determinations.first().state == "skipped"
    with pytest.raises(Refused, match="through 12 Apr 2038"):
        determinations.prepare(fx.administrator, fx.service)
    go_to(travel, "2038-04-13")
    made = issue(fx)
    assert (made.cover_2, required(made)) == (92 * MILLION, {"B": 99 * MILLION, "C": 5 * MILLION})
    assert outstanding(fx) == {"B": 59 * MILLION, "C": -35 * MILLION}
    fx.approve(propose_payment(fx))
    assert funded(ledger.available(fx.service)) == {"A": 0, "B": 99 * MILLION, "C": 5 * MILLION}


def test_the_monthly_determination_is_prepared_once_on_the_first_business_day(fx, travel):
    configure(fx, closed_days=["2038-04-01"])
    stress(fx)
    watch()
    assert not fx.service.determinations.exists()
    issue(fx)
    with pytest.raises(Refused, match="next determination is on 2 Apr 2038"):
        determinations.prepare(fx.administrator, fx.service)
    go_to(travel, "2038-04-01")
    watch()
    assert fx.service.determinations.count() == 1
    go_to(travel, "2038-04-02")
    fx.work()
    watch()
    watch()
    draft = fx.service.determinations.get(occasion="monthly")
    assert (draft.day, draft.state, draft.prepared_by) == (date(2038, 4, 2), "draft", None)
    assert sum("ready to propose" in subject for subject in subjects(fx.administrator)) == 1
    assert "ready to propose" in fx.client(fx.administrator).get("/").text
    fx.approve(determinations.propose(fx.administrator, draft))
    assert outstanding(fx)["A"] == 41_667_000_00  # asked for once, not by both determinations
    with pytest.raises(Refused, match="next determination is on 3 May 2038"):
        determinations.prepare(fx.administrator, fx.service)


def test_a_monthly_determination_that_cannot_be_prepared_says_why(make_world, travel):
    go_to(travel, "2038-03-10")
    world = make_world("lch-rates", firms=FIRMS)
    stress(world, series="stress")
    go_to(travel, "2038-04-01")
    watch()
    failed = world.service.determinations.get()
    assert failed.state == "failed" and "SwapClear minimum" in failed.remark
    assert "SwapClear minimum" in world.client(world.administrator).get(failed.get_absolute_url()).text


def test_a_move_of_over_a_quarter_is_flagged_once_and_allows_an_extra_determination(fx, travel):
    stress(fx)
    last = issue(fx)
    go_to(travel, "2038-03-12")
    stress(fx, {"one": {"A": 140, "B": 60}}, day="2038-03-11")
    last.refresh_from_db()
    assert last.moved_to is None
    stress(fx, {"one": {"A": 141, "B": 60}}, day="2038-03-12")
    watch()
    last.refresh_from_db()
    assert last.moved_to == 201 * MILLION
    assert sum("moved by more than 25%" in subject for subject in subjects(fx.administrator)) == 1
    assert issue(fx).occasion == "extra"
    assert "has moved" not in fx.client(fx.administrator).get("/").text


def test_a_new_member_is_asked_without_sizing_the_others_again(fx):
    stress(fx)
    first = issue(fx)
    set_member(fx, "N", "Numbat Bank", sizing_new=True, sizing_supplement=MILLION, sizing_tolerance=2 * MILLION)
    assert required(issue(fx, "joining")) == {"N": 8 * MILLION}
    assert fx.service.determinations.in_force() == first and set(outstanding(fx)) == set("ABCN")
    with pytest.raises(Refused, match="waiting for its first contribution"):
        issue(fx, "joining")


def test_a_correction_needs_a_change_and_a_reason(fx):
    stress(fx)
    issue(fx)
    with pytest.raises(Refused, match="comes out the same"):
        issue(fx, "correction")
    configure(fx, sizing_buffer="20")
    with pytest.raises(Invalid, match="what was wrong"):
        issue(fx, "correction")
    assert issue(fx, "correction", "The buffer was wrong").fund == 192 * MILLION


def test_rates_sizes_both_parts_of_a_joint_member(make_world):
    world = make_world("lch-rates", firms=FIRMS)
    configure(world, sizing_swapclear_minimum="10000000")
    set_member(world, "B", kind="joint")
    stress(world, series="stress")
    margins(world, {"B": 5})
    made = issue(world)
    assert made.fund == 1000 * MILLION
    assert ledger.contributions(world.service)["B", "listed_funded"] == 7_500_000_00
    world.approve(propose_payment(world))
    assert ledger.available(world.service) == ledger.contributions(world.service)


def test_the_2020_rules_size_two_sub_funds(make_world):
    world = make_world("lch-fx-2020", firms=FIRMS)
    stress(world, series="stress")
    with pytest.raises(Refused, match="Import the deliverable stress losses first"):
        calculate(world.service)
    stress(world, {"one": {"A": 10, "B": 10, "C": 10}}, series="deliverable_stress")
    assert issue(world).fund == (176 + 70) * MILLION


def test_repoclear_shares_an_entered_fund_by_margin(make_world):
    world = make_world("lch-repo", firms=FIRMS)
    configure(world, sizing_fund="100000000")
    margins(world, {"A": 74, "B": 25, "C": 1})
    assert required(issue(world)) == {"A": 74 * MILLION, "B": 25 * MILLION, "C": 2_500_000_00}
    with pytest.raises(Refused, match="does not size its fund from stress"):
        stress(world)


def test_otc_clear_has_no_formula(make_world):
    world = make_world("otc-clear")
    with pytest.raises(Refused, match="entered or imported"):
        determinations.prepare(world.administrator, world.service)


def test_nasdaq_gives_notice_sets_capital_and_keeps_an_excess_until_asked(make_world, travel):
    go_to(travel, "2038-03-10")
    world = make_world("nasdaq", firms=FIRMS, funded=50 * MILLION)
    configure(world, sizing_regulatory_capital="0")
    stress(world)
    margins(world, {"A": 2, "B": 1, "C": 1})
    made = issue(world)
    assert required(made) == {"A": 70 * MILLION, "B": 35 * MILLION, "C": 35 * MILLION}
    assert outstanding(world) == {"A": 20 * MILLION, CLEARING_HOUSE: 20 * MILLION - 10_00}
    with pytest.raises(NotAllowed):
        payments.ask_release(world.bidders["A"], world.service, "B")
    with pytest.raises(Refused, match="no excess"):
        payments.ask_release(world.bidders["A"], world.service, "A")
    world.client(world.bidders["B"]).post(f"/services/{world.service.pk}/own/release/")
    assert outstanding(world)["B"] == -15 * MILLION and "C" not in outstanding(world)
    go_to(travel, "2038-03-25")
    watch()
    assert world.service.determinations.get(state="draft").day == date(2038, 4, 1)


def test_senior_capital_is_shared_by_the_services_last_funds(make_world):
    first, second = (make_world("nasdaq", name=name, firms=FIRMS) for name in ("First", "Second"))
    for world, times in ((first, 1), (second, 3)):
        configure(world, sizing_regulatory_capital="0")
        stress(world, times=times)
        margins(world, {"A": 1})
        issue(world)
    configure(first, sizing_risk_capital="100000000")
    senior = next(each for each in calculate(first.service).requirements if each.resource == "second")
    assert senior.amount == 30 * MILLION * 140 // (140 + 460)


def test_an_unknown_member_refuses_the_file_unless_left_out(fx):
    losses = EXAMPLE | {"three": {"Z": 999}}
    with pytest.raises(Invalid, match="row 8, column member: Z is not a member"):
        stress(fx, losses)
    assert not fx.service.series_days.exists()
    stress(fx, losses, strangers="on")
    assert calculate(fx.service).determination.cover_2 == 160 * MILLION


def test_a_date_imported_by_mistake_is_removed(fx):
    stress(fx)
    stress(fx, times=9, day="2037-03-10")
    days.remove(fx.administrator, fx.service, "stress", date(2037, 1, 1), date(2037, 12, 31))
    assert calculate(fx.service).determination.cover_2 == 160 * MILLION
