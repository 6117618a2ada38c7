import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine.accounts import attribution_lines
from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.client_accounts import Client, final_sums, merge, pool, port

X, Y, Z = Client("x", 30, 35), Client("y", 10), Client("z", 60)
P, Q = pool("P", [X, Y]), pool("Q", [Z])
MERGED = merge("PQ", [(P, 50), (Q, 50)])


def by_client(account, result, *, daily):
    lines = attribution_lines(account.tree, account.id, result, daily=daily)
    return {line.account: line.amount for line in lines if line.is_client}


def test_worked_example():
    assert by_client(MERGED, -100_00, daily=True) == {"x": -37_50, "y": -12_50, "z": -50_00}
    assert by_client(MERGED, -100_00, daily=False) == {"x": -30_00, "y": -10_00, "z": -60_00}


@given(st.integers(-(10**9), 10**9), st.integers(1, 99), st.booleans())
def test_every_unit_reaches_a_client(result, weight, daily):
    tree = merge("top", [(MERGED, weight), (pool("R", [Client("w", 7)]), 13)])
    assert sum(by_client(tree, result, daily=daily).values()) == result


def test_a_ported_account_leaves_with_its_margin():
    porting = port([X, Y], {"x": "A"}, {"A"})
    assert (porting.ported, porting.remaining) == (((X, "A"),), (Y,))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: port([X], {"x": "gone"}, {"A"}), "not a surviving member"),
        (lambda: port([X], {"q": "A"}, {"A"}), "not a client account"),
        (lambda: merge("M", [(P, 1), (Q, 1)], {"Q"}), "first auction"),
        (lambda: merge("M", [(P, 1), (pool("R", [X]), 1)]), "x appears twice"),
        (lambda: merge("M", [(P, 0), (Q, 0)]), "margin requirement"),
        (lambda: pool("R", []), "at least one"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises(RecoveryError, match=cause):
        attempt()


@pytest.mark.parametrize(("house", "expected"), [(20, [0, -15, -5, 50]), (41, [1, 0, 0, 50]), (-5, [-5, -30, -10, 50])])
def test_only_a_house_credit_is_set_off(house, expected):
    sums = final_sums(house, {"x": -30, "y": -10, "z": 50})
    assert [each.amount for each in (sums.house, *sums.clients.values())] == expected
