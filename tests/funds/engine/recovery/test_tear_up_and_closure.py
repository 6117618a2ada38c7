from datetime import date
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery import closure, tear_up
from funds.engine.recovery.checks import RecoveryError

NASDAQ, MONDAY = RULEBOOKS["nasdaq"].recovery, date(2027, 3, 1)


@pytest.mark.parametrize("side", [1, -1])
def test_the_defaulters_side_grows_and_the_other_shrinks(side):
    changes = tear_up.listed_position(10 * side, {"A": 20 * side, "B": -18 * side, "C": -12 * side})
    assert [change.after * side for change in changes.values()] == [24, -14, -10]


@given(st.lists(st.integers(-99, 99), min_size=1))
def test_the_market_stays_balanced_and_nobody_changes_side(positions):
    changes = tear_up.listed_position(-sum(positions), {str(n): lots for n, lots in enumerate(positions)}).values()
    assert sum(change.after for change in changes) == 0
    assert all(change.before * change.after >= 0 for change in changes)


def test_positions_that_cannot_be_a_market():
    with pytest.raises(RecoveryError, match="opposite positions"):
        tear_up.listed_position(10, {"A": -9, "B": 50})


def test_otc_trades():
    assert tear_up.otc_trade(100, "B", {"A": 3, "B": 1}) == {"B": 100}
    assert tear_up.otc_trade(100, None, {"A": 3, "B": 1}) == {"A": 75, "B": 25}


def test_price():
    quotes = {name: Fraction(quote) for name, quote in zip("ABCDE", (1, 10, 10, 12, 99), strict=True)}
    assert tear_up.price(NASDAQ.tear_up, Fraction(0), quotes).value == 0
    assert tear_up.price(NASDAQ.tear_up, None, quotes) == tear_up.Price(Fraction(32, 3), "quotes", ("A", "E"))
    assert tear_up.price(NASDAQ.tear_up, None, {**quotes, "F": Fraction(99)}).value == Fraction(131, 4)
    del quotes["A"]
    assert tear_up.price(NASDAQ.tear_up, None, quotes, Fraction(7)).source == "judgement"
    with pytest.raises(RecoveryError, match="fewer than 5 quotes"):
        tear_up.price(NASDAQ.tear_up, None, quotes)


@pytest.mark.parametrize(("scope", "result"), [("mirrors", -30), ("product", -25), ("everything", -26)])
def test_termination(scope, result):
    contracts = [
        tear_up.Contract("1", "A", "IRS", 100, 130, mirror=True),
        tear_up.Contract("2", "B", "irs", 0, -5),
        tear_up.Contract("3", "B", "NDF", 1, 2),
    ]
    assert tear_up.terminate(contracts, scope).result == result


def test_nasdaq_closure_shares_the_balance_by_requirement():
    resources = closure.Resources({"A": 75, "B": 25}, {"A": 80, "B": 25}, 100, 20, 10, 330)
    sums = closure.net_sums(NASDAQ.closure, [("A", 500), ("A", -100), ("B", 20)], MONDAY, BusinessCalendar(), resources)
    assert [(each.amount, each.due.day, each.contribution_returned) for each in sums.values()] == [
        (250, 8, 80),
        (-30, 3, 25),
    ]
