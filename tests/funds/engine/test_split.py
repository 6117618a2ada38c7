from fractions import Fraction
from math import floor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from funds.engine.split import pro_rata, split


def reference_split(amount, weights, caps=None):
    """The rule as written, in fractions."""
    live = {party: weight for party, weight in weights.items() if weight and (caps is None or caps[party])}
    left, shares = abs(amount), {}
    while live:
        portions = {party: Fraction(left) * weight / sum(live.values()) for party, weight in live.items()}
        over = [party for party in live if caps is not None and portions[party] > caps[party]]
        for party in over:
            shares[party] = caps[party]
            left -= caps[party]
            del live[party]
        if not over:
            spare = left - sum(map(floor, portions.values()))
            for place, party in enumerate(sorted(live, key=lambda party: (-(portions[party] % 1), party))):
                shares[party] = floor(portions[party]) + (place < spare)
            left, live = 0, {}
    sign = -1 if amount < 0 else 1
    return {party: sign * share for party, share in shares.items() if share}, sign * left


@pytest.mark.parametrize(
    ("amount", "weights", "caps", "shares", "outstanding"),
    [
        (100, (1, 1, 1), None, {"A": 34, "B": 33, "C": 33}, 0),
        (-100, (1, 1, 1), None, {"A": -34, "B": -33, "C": -33}, 0),
        (5, (3, 7, 0), None, {"A": 2, "B": 3}, 0),
        (1, (0, 1, 1), None, {"B": 1}, 0),
        (100, tuple(map(Fraction, ("1.1", "2.2", "3.3"))), None, {"A": 17, "B": 33, "C": 50}, 0),
        (9000, (1, 2, 6), (5000, 5000, 3000), {"A": 2000, "B": 4000, "C": 3000}, 0),
        (20000, (1, 2, 6), (5000, 5000, 3000), {"A": 5000, "B": 5000, "C": 3000}, 7000),
        (7, (0, 0, 0), None, {}, 7),
    ],
)
def test_worked_examples(amount, weights, caps, shares, outstanding):
    caps = caps and dict(zip("ABC", caps, strict=True))
    assert split(amount, dict(zip("ABC", weights, strict=True)), caps) == (shares, outstanding)


def test_ties_go_by_code_point():
    assert split(2, {"a": 1, "M2": 1, "M10": 1}).shares == {"M10": 1, "M2": 1}


sizes = st.integers(0, 6) | st.integers(0, 10**20)
parties = st.dictionaries(st.text("abAB", max_size=2), st.tuples(sizes | st.fractions(0, 9, max_denominator=7), sizes))


@settings(max_examples=300)
@given(sizes | sizes.map(lambda size: -size), parties)
def test_agrees_with_the_reference(amount, parties):
    weights = {party: weight for party, (weight, _) in parties.items()}
    caps = {party: cap for party, (_, cap) in parties.items()}
    assert split(amount, weights) == reference_split(amount, weights)
    assert split(amount, weights, caps) == reference_split(amount, weights, caps)
    assert pro_rata(amount, caps) == reference_split(amount, caps, caps)
