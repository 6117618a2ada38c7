from dataclasses import replace
from datetime import date
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.haircut_limits import Extension, check_extensions, check_next_day, status
from funds.engine.recovery.haircuts import Flow, FlowDay, Leg, distribute, pay_legs

WEEKDAYS, MONDAY, M = BusinessCalendar(), date(2027, 3, 1), 100_000_000
LCH, OTC, REPO = RULEBOOKS["lch-fx"].recovery, RULEBOOKS["otc-clear"].recovery, RULEBOOKS["lch-repo"].recovery
FLOWS = st.lists(
    st.dictionaries(st.sampled_from(["A1", "A2", "B", "C"]), st.integers(-999, 999)), min_size=1, max_size=6
)


def days(*flows):
    """An account belongs to the member with its first letter."""
    return [
        FlowDay(WEEKDAYS.add(MONDAY, n), tuple(Flow(name, name[0], amount) for name, amount in day.items()))
        for n, day in enumerate(flows)
    ]


def paid(day):
    return {name: account.paid for name, account in day.accounts.items()}


@pytest.mark.parametrize("kit", [LCH, OTC])
def test_worked_example(kit):
    flows = days({"A": 120_00, "B": 80_00, "C": -50_00}, {"A": 80_00, "B": -100_00, "C": 70_00})
    first, second = distribute(kit.haircut, flows, 100_00)
    assert (first.uncovered, first.rate, paid(first)) == (50_00, Fraction(1, 4), {"A": 90_00, "B": 60_00, "C": -50_00})
    assert (second.uncovered, second.borne) == (100_00, {"A": 90_91, "C": 9_09})
    assert paid(second) == {"A": 19_09, "B": -80_00, "C": 60_91}


@pytest.mark.parametrize(("flow", "uncovered"), [(99, 0), (100, 0), (101, 1)])
def test_haircuts_begin_past_the_resources(flow, uncovered):
    (day,) = distribute(LCH.haircut, days({"A": flow}), 100)
    assert (day.uncovered, paid(day)) == (uncovered, {"A": flow - uncovered})


def test_with_nothing_uncovered_lch_keeps_haircuts_and_otc_clear_returns_them():
    flows = days({"A": 150}, {"B": -60}, {"B": 20})
    assert [paid(day)["A"] for day in distribute(LCH.haircut, flows, 100)] == [100, 0, 40]
    assert [paid(day)["A"] for day in distribute(OTC.haircut, flows, 100)] == [100, 50, -10]


def test_costs_and_cash_paid_in_count_and_no_haircut_exceeds_the_gain():
    one, two = days({"A": 50}, {})
    first, second = distribute(LCH.haircut, [replace(one, costs=200), replace(two, paid_in=130)], 100)
    assert (first.uncovered, first.unmet, paid(first)) == (150, 100, {"A": 0})
    assert (second.uncovered, paid(second)) == (20, {"A": 30})


def test_repoclear_charges_by_contribution_net_of_earlier_charges():
    result = distribute(REPO.haircut, days({"A": 140}, {"A": -20}, {"A": 60}), 100, {"A": 1, "B": 3})
    assert [day.charged for day in result] == [{"A": 10, "B": 30}, {}, {"A": 10, "B": 30}]
    assert [paid(day)["A"] for day in result] == [140, -20, 60]


@given(FLOWS, st.integers(0, 999), st.sampled_from([LCH, OTC]))
def test_money_is_conserved_and_never_paid_beyond_the_resources(flows, resources, kit):
    result, total = distribute(kit.haircut, days(*flows), resources), 0
    for day in result:
        total += sum(paid(day).values())
        assert total + sum(day.borne.values()) == day.total_due
        assert total <= resources
        assert not day.adjusted or all(0 <= each.haircut <= max(0, each.due) for each in day.accounts.values())
    assert distribute(kit.haircut, days(*flows)[:-1], resources) == result[:-1]


@given(FLOWS, st.integers(0, 999), st.integers(-50, 50), st.sampled_from([LCH, OTC]))
def test_legs_in_the_funds_currency_add_up_to_the_accounts_payment(flows, resources, coupon, kit):
    result = distribute(kit.haircut, days(*({"B": 0, **day} for day in flows)), resources)
    legs = {day.date: {Leg("USD", "coupon"): coupon, Leg("USD"): day.accounts["B"].flow - coupon} for day in result}
    assert [sum(day.values()) for day in pay_legs(result, "B", legs).values()] == [paid(day)["B"] for day in result]


def test_every_currency_takes_the_same_factor():
    legs = pay_legs(distribute(LCH.haircut, days({"A": 200}), 150), "A", {MONDAY: {Leg("EUR"): 400, Leg("JPY"): -80}})
    assert legs == {MONDAY: {Leg("EUR"): 300, Leg("JPY"): -60}}


@pytest.mark.parametrize("step", [-1, 0, 1])
@pytest.mark.parametrize(
    ("kit", "contribution", "raises", "trigger"),
    [(LCH, 10, [], 200), (LCH, 150, [], 300), (LCH, 10, [1, Fraction(1, 2)], 500), (REPO, 10, [], 20)],
)
def test_trigger(kit, contribution, raises, trigger, step):
    contributions = {"A": contribution * M}
    result = distribute(kit.haircut, days({"A1": M, "A2": (trigger - 1) * M + step}), 0, contributions)
    now = status(kit, result, contributions, "USD", WEEKDAYS, [Extension(trigger_raise=each) for each in raises])
    assert now.ballot_due(date(2027, 3, 2)) == (step > 0)
    assert not now.stopped(MONDAY)


def test_time_limit_extension_and_settlement():
    result = distribute(LCH.haircut, days({"A": 0}, *[{"A": 1}] * 10), 0)
    now = status(LCH, result, {"A": 1}, "USD", WEEKDAYS)
    assert (now.began, now.stops_on, now.reason) == (date(2027, 3, 2), date(2027, 3, 16), "time")
    assert [now.stopped(date(2027, 3, day)) for day in (15, 16, 17)] == [False, True, True]
    with pytest.raises(RecoveryError, match="time limit"):
        check_next_day(now, result, date(2027, 3, 16), WEEKDAYS)
    assert status(LCH, result, {"A": 1}, "USD", WEEKDAYS, [Extension(days=5)]).stops_on == date(2027, 3, 23)
    settled = status(LCH, result, {"A": 1}, "USD", WEEKDAYS, settled_on=date(2027, 3, 15))
    assert (settled.stopped(date(2027, 3, 16)), settled.ballot_due(date(2027, 3, 16))) == (True, False)
    assert status(OTC, result, {}, "HKD", WEEKDAYS).stops_on is None


def test_limits_on_extensions():
    check_extensions(LCH, [Extension(1)] * 5)
    check_extensions(RULEBOOKS["lch-rates"].recovery, [Extension(1)] * 6)
    for extensions, cause in (([Extension(1)] * 6, "at most 5"), ([Extension(0, Fraction(101, 100))], "first amount")):
        with pytest.raises(RecoveryError, match=cause):
            check_extensions(LCH, extensions)


@pytest.mark.parametrize(("day", "cause"), [(1, "already"), (3, "out of order"), (6, "not a business day")])
def test_a_day_that_cannot_follow(day, cause):
    result = distribute(OTC.haircut, days({"A": 1}), 0)
    with pytest.raises(RecoveryError, match=cause):
        check_next_day(status(OTC, result, {}, "HKD", WEEKDAYS), result, date(2027, 3, day), WEEKDAYS)


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        (days({}) * 2, "twice"),
        (days({}, {})[::-1], "out of order"),
        ([FlowDay(MONDAY, (Flow("x", "A", 1), Flow("x", "B", 1)))], "belongs to A"),
    ],
)
def test_bad_days(flows, cause):
    with pytest.raises(RecoveryError, match=cause):
        distribute(LCH.haircut, flows, 0)
