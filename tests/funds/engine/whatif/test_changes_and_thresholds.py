import copy
import json
from pathlib import Path

import pytest

from funds.engine import ScenarioError, allocate, parse_scenario
from funds.engine.whatif import Reach, changes, find_thresholds
from funds.engine.whatif.thresholds import LossPath

EXAMPLES = {path.stem: json.loads(path.read_text()) for path in Path("funds/examples").glob("*.json")}


def member(id, *markets):
    return {"id": id, "funded": "100", "positions": [{"market": m, "product": "IRS", "risk": "1"} for m in markets]}


def auction(id, market, **prices):
    bids = [{"member": code, "price": price} for code, price in prices.items()]
    return {"id": id, "type": "auction", "market": market, "product": "IRS", "bids": bids, "winner": next(iter(prices))}


@pytest.fixture
def document():
    """30 stands before the members. C does not bid, B bids short and A wins."""
    return {
        "format": 1,
        "rulebook": "lch-rates",
        "currency": "GBP",
        "defaulter": {"margin": {"house": "10"}, "contribution": "15"},
        "clearing_house": {"first": "5"},
        "members": [member(id, "USD") for id in "ABC"],
        "events": [auction("usd", "USD", A="-180", B="-200"), {"id": "done", "type": "completion"}],
    }


def charges(document):
    borne = allocate(parse_scenario(document)).borne
    return {id: sum(borne[id].values()) // 100 for id in "ABC" if id in borne}


def test_each_change_moves_the_charges_and_leaves_its_input_alone(document):
    before = copy.deepcopy(document)
    assert charges(document) == {"C": 100, "B": 50}
    assert charges(changes.set_result(document, "usd", -70_00)) == {"C": 100, "B": 100, "A": 20}
    assert charges(changes.set_bid(document, "usd", "C", -220_00)) == {"C": 100, "B": 50}
    assert charges(changes.set_bid(document, "usd", "C", -190_00)) == {"C": 50, "B": 100}
    assert charges(changes.set_bid(document, "usd", "B", -200_00, accepted=False)) == {"C": 75, "B": 75}
    assert charges(changes.set_winner(document, "usd", "B")) == {"C": 100, "B": 35, "A": 35}
    assert charges(changes.set_margin(document, 70_00)) == {"C": 90}
    assert charges(changes.add_loss(document, 30_00)) == {"C": 100, "B": 60, "A": 20}
    assert charges(changes.remove_event(document, "usd")) == {}
    assert document == before


def test_withdrawing_the_winners_bid_awards_the_next_best_but_not_nobody(document):
    changed = changes.set_bid(document, "usd", "A", None)
    assert charges(changed) == {"A": 85, "C": 85}
    with pytest.raises(ScenarioError, match="only accepted bid"):
        changes.set_bid(changed, "usd", "B", None)


def test_the_order_of_auctions_decides_who_pays(document):
    document["events"][:1] = [auction("one", "USD", A="-30", B="-31"), auction("two", "USD", C="-40", B="-41")]
    assert charges(document) == {"A": 40}
    assert charges(changes.move_event(document, "two", "one")) == {"A": 10, "C": 30}
    assert [event["id"] for event in changes.move_event(document, "one")["events"]] == ["two", "one", "done"]


def test_the_whole_and_its_buckets_are_never_both_sold():
    whole = changes.set_winner(EXAMPLES["nasdaq"], "sale", "birch")
    assert parse_scenario(whole).events[1].result == -138_000_000_00
    buckets = changes.set_winner(whole, "sale", "cedar", lot="power")
    assert parse_scenario(buckets).events[1].result == -139_000_000_00


def test_thresholds_follow_the_ladder(document):
    found = find_thresholds(parse_scenario(document))
    assert (found.loss, found.within) == (180_00, 0)
    assert found.layers == {
        "margin": Reach(10_00, 1, 10_00),
        "contribution": Reach(15_00, 10_01, 25_00),
        "first": Reach(5_00, 25_01, 30_00),
        "funded": Reach(300_00, 30_01, 330_00),
        "unfunded": Reach(300_00, 330_01, 630_00),
        "uncovered": Reach(None, 630_01, None),
    }
    assert found.members == {
        "C": Reach(200_00, 30_01, 430_00),
        "B": Reach(200_00, 130_01, 530_00),
        "A": Reach(200_00, 230_01, 630_00),
    }
    assert [found.funded[id].used_up for id in "CBA"] == [130_00, 230_00, 330_00]


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_one_unit_below_each_threshold_it_is_not_met(name):
    scenario = parse_scenario(EXAMPLES[name])
    found, path = find_thresholds(scenario), LossPath(scenario)
    assert found.members and found.within == 0
    for kind, part in (("layer", found.layers), ("member", found.members), ("funded", found.funded)):
        for key, (most, reached, used_up) in part.items():
            assert path.borne(reached - 1)[kind, key] == 0 < path.borne(reached)[kind, key]
            if used_up:
                assert path.borne(used_up - 1)[kind, key] < most == path.borne(used_up)[kind, key]


def test_a_scenario_with_no_loss_has_thresholds_and_a_costly_one_says_how_coarse_they_are(document):
    assert find_thresholds(parse_scenario(document | {"events": []})).layers["funded"] == Reach(300_00, 30_01, 330_00)
    scenario = parse_scenario(document)
    exact, coarse = find_thresholds(scenario), find_thresholds(scenario, most_work=1)
    assert coarse.within > 0
    assert all(0 <= coarse.members[id].reached - exact.members[id].reached <= coarse.within for id in "ABC")
