import json
import random
from datetime import date
from pathlib import Path

import pytest

from funds.engine import RULEBOOKS, allocate, load_scenario, parse_scenario
from funds.engine.simulation import (
    MAX_RUNS,
    Auctions,
    Model,
    ModelError,
    Stress,
    Uniform,
    parse_loss,
    run_documents,
    running,
    simulate,
)
from funds.engine.simulation.losses import added_by_date
from funds.engine.simulation.report import make_report
from funds.engine.simulation.tally import Batch, Tally
from funds.engine.sizing.stress import summarise_stress

EXAMPLES = {path.stem: load_scenario(path.read_bytes()) for path in Path("funds/examples").glob("*.json")}


def pro_rata(rulebook="lch-repo", **funded):
    """200 stands before the members."""
    members = [{"id": id, "funded": amount} for id, amount in (funded or {"A": "300", "B": "100"}).items()]
    defaulter = {"margin": {"house": "150"}, "contribution": "50"}
    return parse_scenario(
        {"format": 1, "rulebook": rulebook, "currency": "EUR", "defaulter": defaulter, "members": members, "events": []}
    )


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "lch-fx-2020", "lch-repo", "otc-clear", "nasdaq"])
def test_the_closed_form_answer_lies_within_its_interval(rulebook):
    """A loss uniform on 0 to 1,000 leaves members 800² / 2,000 = 320 on average, and 795 in its worst 1%."""
    report = simulate(Model(pro_rata(rulebook), Uniform(0, 1000_00)), 4000, seed=1)
    a, b = report.members["A"], report.members["B"]
    assert holds(a.mean, 240_00) and holds(b.mean, 80_00)
    assert holds(a.tail, 596_25) and holds(b.tail, 198_75)
    assert a.mean.high - a.mean.low < 13_00 and a.tail.high - a.tail.low < 4_00
    assert holds(report.layers["funded"].chance, 0.8) and holds(report.layers["unfunded"].chance, 0.4)
    assert report.layers["uncovered"].chance.value == 0 < report.layers["uncovered"].chance.high


def tally_of(amounts, size):
    tally = Tally(len(amounts))
    for start in range(0, len(amounts), size):
        tally.add(Batch(len(amounts[start : start + size]), {}, {"A": amounts[start : start + size]}, []))
    return tally


def test_the_intervals_cover_the_truth_about_19_times_in_20():
    rng, means, tails = random.Random(1), 0, 0
    for _ in range(300):
        figures = make_report(
            tally_of([rng.randrange(10**9) for _ in range(4000)], 1000), RULEBOOKS["nasdaq"], "EUR", 0
        ).members["A"]
        means += holds(figures.mean, 500_000_000)
        tails += holds(figures.tail, 995_000_000)
    assert 273 <= means <= 296 and 270 <= tails <= 298


def test_the_tally_is_the_same_in_any_order_and_stops_growing():
    rng = random.Random(2)
    amounts = [rng.choice((0, rng.randrange(10**12))) for _ in range(300_000)]
    tally = tally_of(amounts, 1000)
    assert tally == tally_of(sorted(amounts), 7001) == Tally.from_json(json.loads(json.dumps(tally.to_json())))
    assert len(tally.members["A"].bins) < 50
    exact = sum(sorted(amounts)[-3000:]) / 3000
    assert make_report(tally, RULEBOOKS["nasdaq"], "EUR", 0).members["A"].tail.value == pytest.approx(exact, rel=1e-5)


def test_only_the_seed_changes_the_result(monkeypatch):
    model = Model(EXAMPLES["lch-rates"], Uniform(0, 10**11), Auctions(2), two_member_percent=30)
    report = simulate(model, 150, seed=5)
    monkeypatch.setattr(running, "MOST_BATCH_RUNS", 7)
    done = []
    assert simulate(model, 150, seed=5, workers=2, progress=done.append) == report
    assert done == [*range(7, 150, 7), 150]
    assert simulate(model, 150, seed=6).members != report.members


@pytest.mark.parametrize("name", sorted(set(EXAMPLES) - {"nasdaq-2018"}))
@pytest.mark.parametrize("pairs", [None, 50])
def test_a_run_written_as_a_scenario_gives_the_figures_that_were_counted(name, pairs):
    if pairs and len(EXAMPLES[name].members) < 3:
        pairs = 0
    model, charges = Model(EXAMPLES[name], Uniform(0, 10**11), Auctions(3, bid_percent=60), pairs), {}
    for number in range(1, 21):
        documents = json.loads(json.dumps(run_documents(model, 3, number)))
        results = [allocate(parse_scenario(document)) for document in documents]
        assert [result.lines for result in results] == [result.lines for result in model.run(3, number).results]
        for id in (member["id"] for member in documents[0]["members"]):
            charges.setdefault(id, []).append(sum(sum(result.borne.get(id, {}).values()) for result in results))
    report = simulate(model, 20, seed=3)
    assert {id: (x.runs, x.largest) for id, x in report.members.items()} == {
        id: (len(own), max(own)) for id, own in charges.items()
    }
    assert all(abs(report.members[id].mean.value * len(own) - sum(own)) <= len(own) for id, own in charges.items())


@pytest.mark.parametrize(("rulebook", "uncovered"), [("lch-repo", 100_00), ("nasdaq", 200_00), ("otc-clear", 200_00)])
def test_a_second_default_finds_only_what_the_first_left(rulebook, uncovered):
    """Each loses 200 beyond its contribution. The survivor has 100 funded, and 100 unfunded that only LCH renews."""
    model = Model(pro_rata(rulebook, A="100", B="100", C="100"), Uniform(300_00, 300_00), two_member_percent=100)
    report = simulate(model, 30)
    assert report.layers["uncovered"].mean.value == uncovered
    assert {x.mean.value for x in report.members.values()} == {400_00 - uncovered}
    assert sum(x.runs for x in report.members.values()) == 30


def test_members_who_stay_away_pay_more_when_few_bid():
    scenario, loss = EXAMPLES["nasdaq"], Uniform(120 * 10**8, 120 * 10**8)
    plain, auctioned = (
        simulate(Model(scenario, loss, terms), 50).members for terms in (None, Auctions(bid_percent=100))
    )
    assert auctioned["damson"].mean.value > plain["damson"].mean.value  # it is no close-out provider


def test_stress_losses_are_drawn_by_day_and_cover_2_stays_in_one_scenario():
    losses = {"up": {"A": 900, "B": 10, "C": 0, "X": 5000}, "down": {"A": 0, "B": 600, "C": 500, "X": 0}}
    rows = [(date(2026, 1, 5), name, id, loss) for name, own in losses.items() for id, loss in own.items()]
    days, scenario = summarise_stress(rows), pro_rata(A="0", B="0", C="0")

    def drawn(pairs, **terms):
        model = Model(scenario, Stress.from_days(days, "ABC", **terms), two_member_percent=pairs)
        runs = [model.run(0, number) for number in range(1, 40)]
        return {(*run.defaulters, -sum(x.events[0].result for x in run.scenarios)) for run in runs}

    assert drawn(0) == {("A", 900), ("B", 600), ("C", 500)}
    assert drawn(0, largest=True, scale_percent=200) == {("A", 1800)}
    assert drawn(100, largest=True) == {("B", "C", 1100)}
    days = added_by_date(days, summarise_stress([(date(2026, 1, 5), "other", "C", 450)]))
    assert drawn(100, largest=True) == {("C", "A", 1850)}


@pytest.mark.parametrize(
    ("text", "mean"), [("exponential:100", 100_00), ("lognormal:100:0.5", 113_31), ("pareto:100:5", 125_00)]
)
def test_each_distribution_has_its_mean(text, mean):
    loss, rng = parse_loss(text, "EUR"), random.Random(1)
    assert sum(loss.draw(rng) for _ in range(40_000)) / 40_000 == pytest.approx(mean, rel=0.02)


def test_too_few_runs_give_no_interval_and_too_many_are_refused():
    model = Model(pro_rata(), Uniform(400_00, 400_00))
    figures = simulate(model, 1).members["A"]
    assert figures.mean == figures.tail == (150_00, None, None)
    with pytest.raises(ModelError, match="1,000,000"):
        simulate(model, MAX_RUNS + 1)
