"""Resuming from a checkpoint gives what a whole run gives, refusals included."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS, Checkpoint, ScenarioError, allocate, parse_scenario
from tests.funds.engine.strategies import scenarios

# What the random scenarios lack, or may not have at their end.
ODD_EVENTS = [
    {"id": "e0", "type": "completion"},
    {"id": "odd", "type": "port", "account": "x"},
    {"id": "odd", "type": "transfer_out", "margin": 1},
    {"id": "odd", "type": "member_default", "member": "M0"},
    {"id": "odd", "type": "haircut", "amounts": {"M0": -1}},
    {"id": "odd", "type": "market", "account": "x", "result": -900},
    {"id": "odd", "type": "market", "result": 900},
]


def outcome(work, *arguments):
    try:
        return work(*arguments)
    except ScenarioError as error:
        return error.problems


@pytest.mark.parametrize("name", RULEBOOKS)
@given(data=st.data(), explain=st.booleans())
def test_resuming_equals_a_whole_run_however_often_it_is_done(name, data, explain):
    document = data.draw(scenarios(name))

    def whole(events):
        return allocate(parse_scenario(document | {"events": events}), explain=explain)

    cut = data.draw(st.integers(0, len(document["events"])))
    start, rest = document["events"][:cut], document["events"][cut:]
    checkpoint = Checkpoint(document | {"events": start}, explain=explain)
    for more in (rest, *([event] for event in ODD_EVENTS), rest[:1], rest, []):
        assert outcome(checkpoint.after, more) == outcome(whole, start + more)
    assert checkpoint.result == whole(start)


@pytest.mark.parametrize(
    ("name", "event", "runs"),
    [
        *((name, {"type": "market", "result": -5}, 0) for name in ("lch-rates", "lch-fx", "lch-fx-2020")),
        ("lch-repo", {"type": "market", "result": -5}, 1),
        ("lch-repo", {"type": "completion"}, 0),
        ("lch-rates", {"type": "transfer_in", "margin": 5}, 1),
        ("nasdaq", {"type": "market", "result": -5}, 1),
        ("otc-clear", {"type": "general", "result": -5}, 1),
    ],
)
def test_the_rulebook_is_run_again_only_for_what_it_does_not_take_in_order(monkeypatch, name, event, runs):
    defaulter = {"margin": {"house": 1}, "contribution": 1}
    checkpoint = Checkpoint(
        {"format": 2, "rulebook": name, "currency": "JPY", "defaulter": defaulter, "members": [], "events": []}
    )
    rulebook, made = type(RULEBOOKS[name]), []
    run = rulebook.run
    monkeypatch.setattr(rulebook, "run", lambda *arguments: made.append(1) or run(*arguments))
    checkpoint.after([{"id": "more", **event}])
    assert len(made) == runs
