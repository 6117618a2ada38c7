"""Client c has margin of 100, and nothing but a large contribution stands behind it."""

from hypothesis import given
from hypothesis import strategies as st

from funds.engine import allocate, parse_scenario

LOSS_EVENTS = {"lch-rates": "market", "otc-clear": "unpaid"}


def run(rulebook, results, **port):
    events = [
        {"id": f"e{n}", "type": LOSS_EVENTS[rulebook], "account": "c", "result": x} for n, x in enumerate(results)
    ]
    document = {
        "format": 2,
        "rulebook": rulebook,
        "currency": "JPY",
        "defaulter": {"margin": {"house": 0, "c": 100}, "contribution": 10_000},
        "members": [{"id": "A", "funded": 1}],
        "events": [*events, {"id": "port", "type": "port", "account": "c", **port}],
    }
    return allocate(parse_scenario(document))


@given(st.sampled_from(sorted(LOSS_EVENTS)), st.lists(st.integers(-150, 150), max_size=6), st.integers(0, 400))
def test_a_port_takes_out_what_has_left_as_far_as_the_account_ever_had_it(rulebook, results, left):
    credit, ever_held = max(100 + sum(results), 0), 100 + sum(x for x in results if x > 0)
    result = run(rulebook, results, margin=left)
    assert -sum(each.amount for each in result.movements) == max(credit, min(left, ever_held))
    if left <= credit:
        assert result.borne == run(rulebook, results).borne
