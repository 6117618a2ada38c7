from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.registry import method
from funds.engine.sizing.settings import SizingError
from tests.funds.engine.sizing.figures import M, amounts, margins, stress

PLAIN = {"swapclear_minimum": 0, "buffer": 0, "round_to": 0, "floor": 0}


def size(days, given=PLAIN, members=None, margin_days=(), **series):
    return method("lch-rates").size(Inputs({"stress": days, **series}, margin_days, members), "GBP", given)


@pytest.mark.parametrize("step", [-1, 0, 1])
def test_floor_and_cap_leave_the_tolerance_whole(step):
    given = {**PLAIN, "floor": None, "tolerance": 20 * M}
    for bound, keep in ((1000 * M, max), (6000 * M, min)):
        result = size(stress({"A": bound - 20 * M + step}), given, margin_days=margins(A=(0, 0, 0, 1)))
        assert result.fund == result.total == keep(bound, bound + step)


def test_limbs_come_from_the_day_with_the_highest_sum_and_own_cover_from_the_window():
    result = size(
        stress({"A": 1000 * M}) + stress({"A": 1100 * M}, day=1),
        {"swapclear_minimum": 10 * M},
        [Member("A"), Member("L", "listed")],
        margins(L=(1,)),
        other_listed_stress=stress({"L": 200 * M}) + stress({"L": 0}, day=1),
        swapclear_stress=stress({"A": 100 * M}) + stress({"A": 900 * M}, day=1),
        listed_stress=stress({"L": 100 * M}) + stress({"L": 0}, day=1),
    )
    assert (result.cover_2, result.fund) == (1200 * M, 1320 * M)
    assert amounts(result) == {"A": 990 * M, "L": 330 * M}


def test_listed_minimums_come_off_swapclear():
    members = [Member("J", "joint"), Member("L", "listed")]
    result = size(stress({"J": 100 * M}), members=members, margin_days=margins(J=(1,), L=(9,)))
    assert result.contributions["J"].by_resource == {"funded": 92 * M, "listed_funded": 7_500_000_00}
    assert result.contributions["L"].by_resource == {"listed_funded": 500_000_00}


def test_swapclear_excess_comes_off_in_one_pass_and_may_overshoot():
    result = size(stress({"A": 80 * M, "B": 20 * M}, {"C": 0}), {**PLAIN, "swapclear_minimum": 18 * M})
    assert amounts(result) == {"A": 65_600_000_00, "B": 18 * M, "C": 18 * M}
    assert result.total > result.fund


def test_a_new_member_lowers_the_others():
    members = [Member("A"), Member("B"), Member("N", new=True, supplement=2 * M)]
    result = size(stress({"A": 75 * M, "B": 25 * M}), {**PLAIN, "swapclear_minimum": 10 * M}, members)
    assert amounts(result) == {"A": 66 * M, "B": 22 * M, "N": 12 * M}


def test_weights_use_only_the_last_twenty_days():
    days = stress({"B": 100 * M}) + sum((stress({"A": M}, day=n + 1) for n in range(20)), ())
    assert amounts(size(days)) == {"A": 100 * M, "B": 0}


def test_listed_excess_is_taken_until_the_total_fits():
    members = [Member("A"), *(Member(name, "listed") for name in "XYZ")]
    figures = margins(date(2026, 12, 31), Z=(10**9,)) + margins(date(2027, 1, 1), X=(90, 70), Y=(10, 30))
    result = size(
        stress({"A": 0}),
        {**PLAIN, "listed_minimum": 18 * M},
        members,
        figures + margins(date(2027, 3, 31), Z=(0,)),
        other_listed_stress=stress({"X": 100 * M}),
    )
    assert amounts(result) == {"A": 0, "X": 64 * M, "Y": 18 * M, "Z": 18 * M}


def test_margins_without_use_of_tolerance_give_a_warning():
    result = size(stress({"A": M}), {**PLAIN, "tolerance": 5 * M}, margin_days=margins(A=(1,)))
    assert "shared equally" in result.warnings[-1]


def tolerances(total, use):
    figures = margins(**{name: (0, 0, 0, used) for name, used in zip("ABCDEF", use, strict=False)})
    return list(amounts(size(stress({"A": 0}), {**PLAIN, "tolerance": total}, margin_days=figures)).values())


@pytest.mark.parametrize(
    ("total", "use", "expected"),
    [(60, [8, 1, 1], [30, 15, 15]), (24, [1, 1, 0], [10, 10, 4]), (6, [1, 1], [3, 3]), (80, [1, 1], [40, 40])],
)
def test_tolerance_is_bounded_then_rescaled(total, use, expected):
    assert tolerances(total * M, use) == [each * M for each in expected]


@given(st.integers(1, 200 * M), st.lists(st.integers(0, 50), min_size=1, max_size=6))
def test_tolerance_adds_up_and_keeps_its_bounds_where_it_can(total, use):
    parts = tolerances(total, use)
    assert sum(parts) == total
    if 4 * M * len(use) <= total <= 30 * M * len(use):
        assert 4 * M <= min(parts) <= max(parts) <= 30 * M


@given(st.lists(st.integers(0, 5000 * M), min_size=7, max_size=7))
def test_contributions_add_up_to_the_fund(figures):
    a, j, limb_2, own, listed, margin, peak = figures
    result = size(
        stress({"A": a, "J": j}),
        {"swapclear_minimum": 0, "round_to": 0},
        [Member("A"), Member("J", "joint"), Member("L", "listed")],
        margins(date(2027, 2, 26), J=(margin, peak), L=(peak, margin)),
        other_listed_stress=stress({"L": limb_2}),
        swapclear_stress=stress({"A": own}),
        listed_stress=stress({"L": listed}),
    )
    assert 1000 * M <= result.total == result.fund <= 6000 * M


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"given": {}}, "swapclear_minimum is required"),
        ({"given": {**PLAIN, "floor": 2, "cap": 1}}, "floor is above cap"),
        ({"given": {**PLAIN, "tolerance": 1}}, "tolerance_used"),
        ({"other_listed_stress": stress({"A": 1}, day=1)}, "same dates"),
        ({"other_listed_stress": stress({"A": 1})}, "no member of kind listed"),
        ({"listed_stress": stress({"A": 1})}, "swapclear_stress is needed"),
        ({"members": [Member("A", "joint")]}, "margins are needed"),
        ({"members": [Member("A", "both")]}, "kind of A"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(SizingError, match=cause):
        size(stress({"A": M}), **arguments)
