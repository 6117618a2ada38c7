from datetime import date

import pytest

from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.registry import method
from funds.engine.sizing.settings import SizingError
from tests.funds.engine.sizing.figures import M, amounts, margins, stress

EVEN = margins(A=(1,))


def nasdaq(*scenarios, given=None, margin_days=EVEN, members=None, currency="EUR", held=None):
    inputs = Inputs({"stress": stress(*scenarios)}, margin_days, members, capital=held or {})
    return method("nasdaq").size(inputs, currency, given)


def test_repoclear_shares_a_given_amount_by_mean_margin():
    figures = margins(A=(60,), B=(39,), C=(1,)) + margins(date(2027, 3, 2), A=(100,))
    result = method("lch-repo").size(Inputs(margins=figures), "EUR", {"fund": 100 * M})
    assert (result.cover_2, amounts(result)) == (None, {"A": 80 * M, "B": 19_500_000_00, "C": 2_500_000_00})


@pytest.mark.parametrize(
    ("losses", "fund"), [((100, 10, 10), 100), ((30, 19, 18), 37), ((100, 90, 1), 170), ((1, 1, 1), 5)]
)
def test_nasdaq_takes_the_largest_measure(losses, fund):
    assert nasdaq({name: loss * M for name, loss in zip("ABC", losses, strict=True)}).fund == fund * M


def test_nasdaq_ranks_members_within_one_scenario():
    assert nasdaq({"A": 50 * M}, {"B": 50 * M}, {"C": 50 * M}).fund == 50 * M


def test_nasdaq_buffer_is_on_the_fund_and_both_capitals():
    given = {"buffer": "10", "regulatory_capital": 15 * M, "risk_capital": 200 * M}
    result = nasdaq({"A": 60 * M}, given={**given, "previous_fund": M, "previous_other_funds": 3 * M})
    assert (result.capital, result.fund) == ({"first": 25 * M, "second": 15 * M}, 70 * M)


@pytest.mark.parametrize(
    ("currency", "volatile", "limit"), [("EUR", False, 25), ("EUR", True, 50), ("SEK", True, 20), ("NOK", False, 20)]
)
def test_nasdaq_buffer_limits(currency, volatile, limit):
    def fund(buffer):
        return nasdaq({"A": 900 * M}, given={"buffer": buffer, "volatile": volatile}, currency=currency).fund

    assert fund(f"{limit - 1}.99") < fund(str(limit))
    with pytest.raises(SizingError, match=f"at most {limit}%"):
        fund(f"{limit}.01")


@pytest.mark.parametrize(
    ("currency", "floor", "minimum", "junior"),
    [("SEK", 50, 300_000, 100), ("EUR", 5, 30_000, 20), ("NOK", 10, 250_000, 5)],
)
def test_nasdaq_presets(currency, floor, minimum, junior):
    result = nasdaq({"A": 0, "B": 0}, currency=currency, given={"regulatory_capital": 0})
    assert (result.fund, amounts(result)["B"], result.capital["first"]) == (floor * M, minimum * 100, junior * M)


@pytest.mark.parametrize(
    ("given", "capital", "fund"),
    [
        ({}, {}, 110),
        ({"regulatory_capital": 0}, {"first": 20 * M}, 140),
        ({"risk_capital": 0}, {"second": 0}, 140),
        ({"regulatory_capital": 15 * M, "risk_capital": 50 * M}, {"first": 25 * M, "second": 15 * M}, 150),
    ],
)
def test_nasdaq_counts_the_capital_held_until_its_input_is_given(given, capital, fund):
    result = nasdaq({"A": 100 * M, "B": 90 * M}, given=given, held={"first": 50 * M, "second": 30 * M})
    assert (result.capital, result.fund, result.warnings) == (capital, fund * M, ())
    assert result.fund + result.capital_counted == 190 * M


@pytest.mark.parametrize(("held", "fund", "warning"), [({}, 170, "counted at the least"), ({"first": M}, 189, "under")])
def test_nasdaq_warns_of_junior_capital_that_is_unknown_or_too_small(held, fund, warning):
    result = nasdaq({"A": 100 * M, "B": 90 * M}, held=held)
    assert (result.capital, result.fund) == ({}, fund * M) and warning in result.warnings[0]


def test_nasdaq_weights():
    members = [Member("A"), Member("B"), Member("G", exempt=True), Member("S", sponsor="B")]
    old = margins(date(2026, 11, 30), A=(10**9,))
    figures = (
        old + margins(date(2026, 12, 1), A=(80, None, 40), G=(500,)) + margins(date(2027, 2, 28), B=(10,), S=(30,))
    )
    result = nasdaq({"A": 100 * M}, margin_days=figures, members=members)
    assert amounts(result) == {"A": 60 * M, "B": 40 * M, "G": 0, "S": 0}
    with pytest.raises(SizingError, match="sponsor Z"):
        nasdaq({"A": M}, members=[Member("A"), Member("S", sponsor="Z")])
