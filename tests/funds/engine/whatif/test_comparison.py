import json
from fractions import Fraction
from pathlib import Path

import pytest

from funds.engine import ScenarioError, allocate, parse_scenario
from funds.engine.whatif import Assumptions, compare, usual_assumptions
from funds.engine.whatif.comparison import is_left_out

EXAMPLES = {path.stem: json.loads(path.read_text()) for path in Path("funds/examples").glob("*.json")}
HELD = [{"market": "USD", "product": "IRS", "risk": "1"}]
BIDS = {"bids": [{"member": "A", "price": "-150"}, {"member": "B", "price": "-165"}], "winner": "A"}
OPENING = {
    "format": 1,
    "currency": "GBP",
    "defaulter": {"margin": {"house": "0"}, "contribution": "30"},
    "members": [{"id": id, "funded": "100", "positions": HELD} for id in "ABC"],
}
AUCTION = {"id": "x", "type": "auction", "market": "USD", "product": "IRS", **BIDS}
LCH = OPENING | {"rulebook": "lch-rates", "events": [AUCTION]}
OTC = OPENING | {"rulebook": "otc-clear", "events": [AUCTION | {"rap": "1", "margin_share": "1", "riskiness": "15"}]}
NASDAQ = OPENING | {
    "rulebook": "nasdaq",
    "members": [{"id": id, "funded": "100", "close_out_provider": True} for id in "ABC"],
    "events": [
        {"id": "x", "type": "bucket_auction", "margin": "150", "buckets": [{"id": "b", "margin": "150", **BIDS}]}
    ],
}


def members(document, assumptions=None):
    return {x.key: [x.members[id] // 100 for id in "ABC"] for x in compare(document, assumptions)}


@pytest.mark.parametrize("document", [LCH, OTC, NASDAQ], ids=["lch", "otc-clear", "nasdaq"])
def test_one_default_compares_alike_whichever_rulebook_it_was_written_for(document):
    ladder = [0, 20, 100]
    assert members(document) == {"lch": ladder, "otc-clear": ladder, "nasdaq": ladder, "pro-rata": [40, 40, 40]}


def test_only_what_the_default_lacks_is_asked_for():
    assert usual_assumptions(LCH) == Assumptions(
        second=0,
        providers=frozenset("AB"),
        margins={"x": 150_00},
        thresholds={"x": 15_00},
        raps={"x": 100},
        margin_shares={"x": 100},
    )
    assert usual_assumptions(OTC) == Assumptions(providers=frozenset("AB"), margins={"x": 150_00})
    assert usual_assumptions(NASDAQ).holders == frozenset("ABC")


def test_each_assumption_moves_its_own_rulebook():
    assert members(LCH, Assumptions(thresholds={"x": 14_99}))["otc-clear"] == [0, 60, 60]
    assert members(LCH, Assumptions(providers=frozenset()))["nasdaq"] == [0, 60, 60]
    assert members(LCH, Assumptions(margins={"x": 75_00}))["nasdaq"] == [0, 60, 60]
    assert members(NASDAQ, Assumptions(holders=frozenset("AB")))["lch"] == [20, 100, 0]
    deep = LCH | {"events": [{"id": "m", "type": "market", "result": "-360"}]}
    assert members(deep, Assumptions(second=30_00)) == {
        "lch": [110] * 3,
        **dict.fromkeys(("otc-clear", "nasdaq", "pro-rata"), [100] * 3),
    }
    two = LCH | {"events": [AUCTION, AUCTION | {"id": "y", "bids": [{"member": "C", "price": "-60"}], "winner": "C"}]}
    assert members(two, Assumptions(raps={"y": Fraction(1, 100)}))["otc-clear"] != members(two)["otc-clear"]


@pytest.mark.parametrize(
    "given", [Assumptions(providers=frozenset("Z")), Assumptions(raps={"x": 0}), Assumptions(second=-1)]
)
def test_a_bad_assumption_is_refused(given):
    with pytest.raises(ScenarioError):
        compare(LCH, given)


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_every_column_adds_up_to_the_net_loss_and_the_own_one_is_the_allocation(name):
    scenario = parse_scenario(EXAMPLES[name])
    result, burdens = allocate(scenario), compare(EXAMPLES[name])
    for burden in burdens:
        assert sum(burden.layers.values()) == -sum(result.results.values())
        assert sum(burden.members.values()) == burden.layers["funded"] + burden.layers["unfunded"]
    (own,) = (burden for burden in burdens if burden.is_own)
    if not any(map(is_left_out, scenario.events)):
        assert own.members == {m.id: sum(result.borne.get(m.id, {}).values()) for m in scenario.members}


def test_a_clients_spare_margin_pays_for_nobody_else_under_any_rulebook():
    document = LCH | {"defaulter": {"margin": {"house": "0", "fund": "500"}, "contribution": "30"}}
    document["events"] = [AUCTION, {"id": "c", "type": "market", "account": "fund", "result": "-20"}]
    assert {(x.layers["margin"], x.layers["funded"]) for x in compare(document)} == {(20_00, 120_00)}


def test_several_defaulters_follow_each_other_where_they_cannot_be_allocated_together():
    other = {"id": "Y", "margin": {"house": "0"}, "contribution": "0"}
    second = {"id": "g", "type": "general", "result": "-210", "defaulter": "Y"}
    document = OTC | {"format": 2, "other_defaulters": [other], "events": [*OTC["events"], second]}
    assert {(x.layers["funded"], x.layers["unfunded"]) for x in compare(document)} == {(300_00, 30_00)}
