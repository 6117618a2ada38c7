import json
from random import Random

import pytest

from funds.core.charts import sankey, stacks, waterfall
from funds.core.domain.summary import mask, summarise
from funds.core.services.imports import examples
from funds.core.tables import shared as shared_tables
from funds.engine import RULEBOOKS, allocate, parse_scenario
from funds.engine.scenario import defaulted_members

HOSTILE = "<b>Bold</b> %{y} & Co"


def outcome_of(document, parties=None, names=None):
    result = allocate(parse_scenario(document), explain=True)
    summary = json.loads(json.dumps(summarise(result, document)))
    names = names or {member["id"]: f"Firm {member['id']}" for member in document["members"]}
    rules = RULEBOOKS[document["rulebook"]]
    return mask(summary, defaulted_members(document), rules, document["currency"], names, parties)


def scenario(members, *results):
    return {
        "format": 1,
        "rulebook": "lch-fx",
        "currency": "USD",
        "defaulter": {"margin": {"house": "50"}, "contribution": "10"},
        "members": members,
        "events": [
            {"id": f"e{i}", "type": "market", "result": result, "title": HOSTILE} for i, result in enumerate(results)
        ],
    }


DOCUMENTS = [json.loads(path.read_text()) for _, path in sorted(examples().items())]
DOCUMENTS.append(scenario([{"id": "A", "funded": "100"}], "-500", "30", "300", "-20"))


@pytest.mark.parametrize("document", DOCUMENTS)
def test_the_waterfalls_bars_equal_its_table_and_end_at_the_uncovered_loss(document):
    outcome = outcome_of(document)
    chart = waterfall.waterfall(outcome, shared_tables.no_link)
    (trace,), rows = chart.figure["data"], list(chart.table.rows())
    assert list(trace["x"]) == [float(amount.decimal) for _, amount, _ in rows]
    assert list(trace["text"]) == [amount.figure for _, amount, _ in rows]
    assert set(trace["measure"][1:-1]) == {"relative"}
    assert sum(amount.minor for _, amount, _ in rows[:-1]) == rows[-1][1].minor == outcome.uncovered


def test_a_gain_is_drawn_with_the_refunds_that_it_paid():
    bars = waterfall.bars(outcome_of(scenario([{"id": "A", "funded": "100"}], "-100", "30")))
    assert [(bar.label, bar.amount) for bar in bars[-3:]] == [
        ("Gains", -30_00),
        ("Refund: members' funded contributions", 30_00),
        ("Uncovered", 0),
    ]


@pytest.mark.parametrize("parties", [None, ()])
@pytest.mark.parametrize("document", DOCUMENTS)
def test_what_flows_into_a_layer_flows_out_of_it(document, parties):
    outcome = outcome_of(document, parties)
    links = sankey.sankey(outcome, shared_tables.no_link).table.items
    for layer in outcome.layers:
        into = sum(amount for (_, target), amount in links if target.key == ("layer", layer.key))
        out_of = sum(amount for (source, _), amount in links if source.key == ("layer", layer.key))
        assert into == out_of == layer.charged


def test_200_members_are_grouped_for_staff_and_absent_for_a_member():
    rng = Random(1)
    document = scenario([{"id": f"M{i}", "funded": str(rng.randint(1, 900))} for i in range(200)], "-5000")
    labels = sankey.sankey(outcome_of(document), shared_tables.no_link).figure["data"][0]["node"]["label"]
    assert "189 other members" in labels and len(labels) < 20
    chart = stacks.charges_by_member(outcome_of(document), shared_tables.no_link)
    assert (len(chart.figure["data"][0]["x"]), len(chart.table.items)) == (29, 200)

    masked = json.dumps(sankey.sankey(outcome_of(document, {"M7"}), shared_tables.no_link).figure)
    assert masked.count("Firm M") == 1 and "Firm M7" in masked and "Other members" in masked


def test_names_stay_text_and_two_firms_of_one_name_stay_two():
    document = scenario([{"id": "A", "funded": "100"}, {"id": "B", "funded": "100"}], "-100")
    outcome = outcome_of(document, names={"A": HOSTILE, "B": HOSTILE})
    members = stacks.charges_by_member(outcome, shared_tables.no_link)
    for chart in (members, sankey.sankey(outcome, shared_tables.no_link)):
        drawn = json.dumps(chart.figure)
        assert "<b>" not in drawn and "%{y}" not in drawn and "&lt;b&gt;Bold" in drawn
    assert list(members.figure["data"][0]["y"]) == [0, 1]
