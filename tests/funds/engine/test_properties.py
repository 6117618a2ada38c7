"""What must hold for every scenario under every rulebook."""

import json
from collections import Counter
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from funds.engine import (
    RULEBOOKS,
    ScenarioError,
    allocate,
    layer_key,
    parse_scenario,
    redo_working,
    result_document,
    working_rows,
)
from tests.funds.engine.builders import run
from tests.funds.engine.strategies import scenarios

every_rulebook = pytest.mark.parametrize("name", RULEBOOKS)


def flat(holdings):
    return {(party, key): amount for party, held in holdings.items() for key, amount in held.items() if amount}


@every_rulebook
@given(data=st.data())
def test_lines_add_up_and_nobody_pays_more_than_they_have(name, data):
    result = run(data.draw(scenarios(name)))
    assert sum(line.amount for line in result.lines) + result.uncovered == -sum(result.results.values())
    charged, held = Counter(), Counter(flat(result.opening))
    for movement in result.movements:
        held[movement.party, movement.resource] += movement.amount
    for line in result.lines:
        charged[line.party, line.resource] += line.amount
    assert flat(result.borne) == {key: amount for key, amount in charged.items() if amount}
    for (party, resource), amount in charged.items():
        assert amount <= held[party, resource]
        assert amount >= 0 or layer_key(resource) in ("margin", "retained")
        assert resource == "retained" or result.remaining[party][resource] == held[party, resource] - amount


@every_rulebook
@given(data=st.data())
def test_every_line_can_be_redone_and_has_a_clause_and_a_layer(name, data):
    result, rulebook = run(data.draw(scenarios(name))), RULEBOOKS[name]
    layers = {"retained", *(layer.key for layer in rulebook.layers_in(result))}
    for line in result.lines:
        assert redo_working(json.loads(json.dumps(line.working))) == abs(line.amount) > 0
        assert working_rows(line.working, "JPY")[-1][1] == f"{abs(line.amount):,} JPY"
        assert rulebook.describe(line.clause).endswith(".")
        assert layer_key(line.resource) in layers
    for step in result.steps:
        assert 0 <= step.used <= step.available
        assert rulebook.describe(step.clause)


@every_rulebook
@given(data=st.data())
def test_neither_explaining_nor_the_order_of_members_and_bids_changes_a_line(name, data):
    document = data.draw(scenarios(name))
    turned = deepcopy(document)
    turned["members"].reverse()
    for event in turned["events"]:
        event.get("bids", []).reverse()
    assert result_document(allocate(parse_scenario(turned))) == result_document(run(document))


@given(scenarios("otc-clear"))
def test_the_order_of_events_does_not_matter_at_otc_clear(document):
    results = [event for event in document["events"] if "result" in event or "bids" in event]
    others = [event for event in document["events"] if event not in results]
    assert (
        run(document | {"events": results[::-1] + others}).borne == run(document | {"events": results + others}).borne
    )


@every_rulebook
@settings(max_examples=20)
@given(data=st.data())
def test_a_format_1_file_keeps_its_result_in_format_2(name, data):
    document = data.draw(scenarios(name).filter(lambda document: document["format"] == 1))
    assert run(document | {"format": 2}).lines == run(document).lines


def places(value):
    for key in range(len(value)) if isinstance(value, list) else value:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


ODD_VALUES = [None, True, 0, -1, 1.5, "", "0", "M0", "house", "\ud800", "1e99", 10**40, [], [[]], {}, {"x": {}}]


@every_rulebook
@given(data=st.data(), rng=st.randoms(use_true_random=True))
def test_a_damaged_file_is_allocated_or_refused_but_never_crashes(name, data, rng):
    original = data.draw(scenarios(name))
    for _ in range(5):
        document = deepcopy(original)
        holder, key = rng.choice(list(places(document)))
        if rng.random() < 0.2:
            del holder[key]
        else:
            holder[key] = deepcopy(rng.choice(ODD_VALUES))
        try:
            assert run(document).uncovered >= 0
        except ScenarioError as error:
            assert all(problem.path and str(problem).isprintable() for problem in error.problems)
