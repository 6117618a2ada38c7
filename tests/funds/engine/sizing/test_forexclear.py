from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS
from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.registry import method
from funds.engine.sizing.settings import SizingError
from tests.funds.engine.sizing.figures import DAY, M, amounts, stress

EXAMPLE = stress({"A": 100 * M, "B": 60 * M, "C": M}, {"A": 20 * M, "B": 90 * M, "C": 2 * M})


def size(days=EXAMPLE, given=None, currency="USD", **inputs):
    return method("lch-fx").size(Inputs({"stress": days}, **inputs), currency, given)


def test_worked_example():
    result = size()
    assert (result.cover_2, result.fund) == (160 * M, 176 * M)
    assert amounts(result) == {"A": 91_667_000_00, "B": 82_500_000_00, "C": 5 * M}
    assert [(step.label, step.text("USD")) for step in result.contributions["A"].parts[0].steps] == [
        ("Uncovered stress loss", "100,000,000.00"),
        ("Amount shared", "176,000,000.00"),
        ("Weight", "52.0833%"),
        ("Share by weight", "91,666,666.67"),
        ("Rounded up", "333.33"),
        ("Contribution", "91,667,000.00"),
    ]
    assert "only 1 of the window's 30" in result.warnings[0]


@pytest.mark.parametrize(("later_days", "cover_2"), [(28, 500 * M), (29, 500 * M), (30, M)])
def test_window(later_days, cover_2):
    days = stress({"A": 500 * M}) + sum((stress({"A": M}, day=n + 1) for n in range(later_days)), ())
    assert size(days).cover_2 == cover_2
    assert size(days, up_to=DAY).cover_2 == 500 * M


@pytest.mark.parametrize(("step", "extra"), [(-1, 0), (0, 0), (1, 1)])
def test_floor_minimum_rounding_and_tolerance_cap(step, extra):
    assert size(stress({"A": 70 * M + step}), {"buffer": 0}).fund == 70 * M + extra
    at_minimum = size(stress({"A": 95 * M - step, "B": 5 * M + step}), {"buffer": 0})
    assert amounts(at_minimum)["B"] == 5 * M + extra * 1000_00
    tolerant = size(members=[Member("A", tolerance=500 * M + step), Member("B"), Member("C")])
    assert tolerant.fund == 676 * M + min(step, 0)
    assert len(tolerant.warnings) == 1 + extra


def test_gains_count_as_no_loss_and_an_absent_day_as_zero():
    result = size(stress({"A": 100 * M, "B": -50 * M}) + stress({"A": 100 * M, "B": 50 * M, "C": 50 * M}, day=1))
    assert [day.amount for day in result.days] == [100 * M, 150 * M]
    assert amounts(result) == {"A": 110 * M, "B": 27_500_000_00, "C": 27_500_000_00}


def test_with_no_losses_the_floor_is_shared_equally():
    assert amounts(size(stress({"A": 0, "B": -1}))) == {"A": 35 * M, "B": 35 * M}


def test_a_defaulter_is_left_out_of_cover_2_and_the_weights():
    result = size(left_out=frozenset("A"))
    assert (result.cover_2, amounts(result)) == (92 * M, {"B": 99 * M, "C": 5 * M})


def test_new_member_and_entered_stress_loss():
    new = Member("C", new=True, tolerance=2 * M, supplement=M)
    result = size(members=[Member("A", uncovered_stress_loss=30 * M), Member("B"), new])
    assert (result.fund, amounts(result)) == (178 * M, {"A": 44 * M, "B": 132 * M, "C": 8 * M})


def test_defaults_are_whole_units_of_any_currency():
    assert size(stress({"A": 1}), currency="JPY").fund == 70_000_000
    assert size(stress({"A": 1}), currency="KWD").fund == 70_000_000_000


def test_2020_has_two_sub_funds_each_with_its_floor_and_minimum():
    inputs = Inputs({"stress": EXAMPLE, "deliverable_stress": stress({"C": M, "D": 39 * M})})
    result = method("lch-fx-2020").size(inputs, "USD")
    assert result.fund == 246 * M
    assert amounts(result) == {"A": 91_667_000_00, "B": 82_500_000_00, "C": 10 * M, "D": 68_250_000_00}


@given(
    st.lists(st.dictionaries(st.sampled_from("ABCDE"), st.integers(-M, 900 * M), min_size=1), min_size=1, max_size=4)
)
def test_contributions_cover_the_fund_and_without_minimums_equal_it(scenarios):
    result = size(stress(*scenarios))
    assert result.total >= result.fund >= result.cover_2 * Fraction(11, 10)
    assert all(amount >= 5 * M and amount % 1000_00 == 0 for amount in amounts(result).values())
    assert size(stress(*scenarios), {"minimum": 0, "round_to": 0}).total == result.fund


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"days": ()}, "needs stress"),
        ({"days": EXAMPLE * 2}, "given twice"),
        ({"given": {"flor": 1}}, "flor is not a setting"),
        ({"given": {"buffer": 0.1}}, "exact ratio"),
        ({"given": {"floor": "-1"}}, "below zero"),
        ({"given": {"floor": "1.001"}}, "more decimals"),
        ({"given": {"floor": "1e999999"}}, "digits"),
        ({"given": {"window_days": "0"}}, "from 1 to"),
        ({"given": {"window_days": "1.5"}}, "whole number"),
        ({"members": [Member("A")]}, "figures for B, C"),
        ({"members": [Member("A"), Member("A")]}, "listed twice"),
        ({"members": [Member("A", exempt=True)]}, "does not use exempt"),
        ({"members": [Member("A", supplement=1)]}, "only a new member"),
        ({"members": [Member("A", tolerance=-1)]}, "below zero"),
        ({"left_out": frozenset("ABC")}, "no member is left"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(SizingError, match=cause):
        size(**arguments)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_every_default_reads_back_from_its_stored_form(rulebook):
    for setting in method(rulebook).settings:
        value = setting.parse(setting.default or "12", "GBP")
        assert setting.parse(setting.text(value, "GBP"), "GBP") == value
    assert method(rulebook).entered == (rulebook == "otc-clear")
