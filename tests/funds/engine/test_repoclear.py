"""RepoClear nets each account's results, and version 1 replays as it was."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import Checkpoint, allocate, parse_scenario, redo_working, result_document
from funds.engine.simulation import Model, Uniform, report_document, run_documents, simulate
from funds.engine.whatif import compare
from tests.funds.engine.builders import borne, event, lines, member, problems, run, scenario
from tests.funds.engine.strategies import scenarios

LOSS, GAIN = event("sale", -330), event("sale", 100)
NETTED = {"A": {"funded": 60}, "B": {"funded": 40}}
IN_ORDER = {"A": {"funded": 90, "unfunded": 30}, "B": {"funded": 60, "unfunded": 20}}


def example(*events, **top):
    opening = {"margin": {"house": 100}, "contribution": 20, "capital": {"first": 10}}
    return scenario("lch-repo", [member("A", 90), member("B", 60)], *events, **opening | top)


def repo(*events, members="AB", **top):
    return scenario("lch-repo", [member(id) for id in members], *events, format=2, **top)


def members_of(result):
    return {party: held for party, held in result.borne.items() if party in "AB"}


def leaves(id):
    return event("member_default", member=id)


@pytest.mark.parametrize("sales", [(LOSS, GAIN), (GAIN, LOSS)])
def test_the_sales_are_netted_in_either_order_into_lines_of_no_event(sales):
    result = run(example(*sales))
    assert (members_of(result), result.version) == (NETTED, 2)
    assert {line.event for line in result.lines} == {None}
    assert all(redo_working(line.working) == abs(line.amount) for line in result.lines)
    assert sorted(result.results.values()) == [-330, 100]


@pytest.mark.parametrize(("stated", "wanted"), [(1, IN_ORDER), ("1", IN_ORDER), (2, NETTED)])
def test_a_file_runs_under_the_version_that_it_states(stated, wanted):
    document = example(LOSS, GAIN, rulebook_version=stated)
    assert members_of(result := run(document)) == wanted
    assert result_document(result)["rulebook_version"] == int(stated)
    assert members_of(Checkpoint(document | {"events": []}).after(document["events"])) == wanted
    assert compare(document)[0].members == {id: sum(held.values()) for id, held in wanted.items()}
    assert members_of(allocate(parse_scenario(document), version=2)) == NETTED

    model = Model(parse_scenario(document), Uniform(0, 500))
    assert run_documents(model, 0, 1)[0]["rulebook_version"] == int(stated)
    assert report_document(simulate(model, 2))["rulebook_version"] == int(stated)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [(3, "no version 3 of lch-repo, only 1 and 2"), (0, "no version 0"), ("1.5", "whole"), ("two", "not a number")],
)
def test_an_unknown_version_is_refused(stated, cause):
    assert cause in problems(example(rulebook_version=stated))["rulebook_version"]


@pytest.mark.parametrize("stated", [None, True, [1], {}])
def test_a_version_that_is_no_number_is_refused(stated):
    assert list(problems(example(rulebook_version=stated))) == ["rulebook_version"]


def test_a_house_gain_meets_a_clients_loss_but_a_clients_gain_meets_no_other():
    events = event("sale", -100, account="x"), event("market", 30), event("sale", 50, account="y")
    assert lines(repo(*events, margin={"x": 10, "y": 0})) == [
        ("15(a)", "defaulter", "margin:house", -30),
        ("15(a)", "defaulter", "margin:y", -50),
        ("15(a)", "defaulter", "margin:x", 10),
        ("15(a)", "defaulter", "margin:house", 30),
        ("2.5(c)", "A", "funded", 30),
        ("2.5(c)", "B", "funded", 30),
    ]


def test_each_pooled_result_is_split_before_it_is_added():
    pooled = event("sale", -1, account={"x": 1, "y": 1})
    assert run(repo(pooled, pooled, margin={"x": 5, "y": 5})).borne == {"defaulter": {"margin:x": 2}}


@given(document=scenarios("lch-repo"), rng=st.randoms())
def test_the_order_of_results_changes_nothing(document, rng):
    results = [each for each in document["events"] if each["type"] in ("market", "sale")]
    shuffled = rng.sample(results, len(results))
    assert lines(document | {"events": results}) == lines(document | {"events": shuffled})


@pytest.mark.parametrize(
    ("later", "funded", "unfunded"),
    [
        (-60, {"A": 20, "B": 50, "C": 50}, {}),
        (30, {"A": 10, "B": 10, "C": 10}, {}),
        (-200, {"A": 20, "B": 100, "C": 100}, {"B": 20, "C": 20}),
    ],
)
def test_a_member_that_defaults_bears_no_more_but_shares_in_a_fall(later, funded, unfunded):
    document = repo(event("sale", -60), leaves("A"), event("sale", later), members="ABC")
    assert (borne(document), borne(document, "unfunded")) == (funded, unfunded)
    assert all(redo_working(line.working) == abs(line.amount) for line in run(document).lines)


def test_each_member_that_defaults_has_its_own_cap():
    events = event("sale", -30), leaves("A"), event("sale", -40), leaves("B"), event("sale", -50)
    assert borne(repo(*events, members="ABC")) == {"A": 10, "B": 30, "C": 80}


@given(st.lists(st.integers(1, 9), min_size=3, max_size=6), st.integers(1, 60))
def test_a_members_default_alone_moves_no_spare_unit(sizes, loss):
    members = [member(f"M{number}", size) for number, size in enumerate(sizes)]
    before = scenario("lch-repo", members, event("sale", -loss), format=2)
    after = scenario("lch-repo", members, event("sale", -loss), leaves("M1"), format=2)
    assert lines(before) == lines(after)


def test_ported_margin_meets_no_loss():
    events = event("sale", -200, account="x"), event("port", account="x", margin=150)
    result = run(repo(*events, margin={"x": 200}))
    assert result.borne == {"defaulter": {"margin:x": 50}, "A": {"funded": 75}, "B": {"funded": 75}}
    assert [movement.amount for movement in result.movements] == [-150]


def test_a_gain_that_left_with_a_port_offsets_no_later_loss():
    port = event("port", account="x", margin=150, undone=True)
    result = run(repo(event("market", 50, account="x"), port, event("sale", -80, account="x"), margin={"x": 100}))
    assert (members_of(result), result.movements[0].amount) == ({"A": {"funded": 40}, "B": {"funded": 40}}, -150)


def test_a_later_port_does_not_raise_the_cap_of_a_member_that_has_defaulted():
    client = event("market", -30, account="x"), leaves("A"), event("market", 50, account="x")
    document = repo(*client, event("port", account="x", margin=120), event("sale", -40), margin={"x": 100})
    assert borne(document) == {"B": 40}


def test_new_money_meets_only_what_the_net_loss_leaves_and_recoveries_repay_it_first():
    charges = [event("loss_distribution", amounts=amounts) for amounts in ({"A": 120}, {"A": -20, "B": 100})]
    events = event("sale", -620), *charges, event("voluntary_payment", amounts={"B": 20}), event("sale", 100)
    document = repo(*events)
    assert borne(document, "loss_distribution") == {"A": 50, "B": 50}
    assert (borne(document, "voluntary_payment"), run(document).uncovered) == ({"B": 20}, 0)
    recovered = repo(*events, event("completion"), event("recovery", amount=110, id="estate"))
    assert [line[1:5] for line in run(recovered).lines if line.event == "estate"] == [
        ("CS8", "A", "loss_distribution", -50),
        ("CS8", "B", "loss_distribution", -50),
        ("CS8", "B", "voluntary_payment", -10),
    ]


def test_only_what_is_over_after_every_result_passes_to_other_services():
    events = event("sale", -90), event("transfer_out", margin=40)
    assert run(repo(*events, event("sale", 30), margin={"house": 100})).remaining["defaulter"]["margin:house"] == 0
    assert "only 10 JPY is over" in problems(repo(*events, margin={"house": 100}))["events[1].margin"]


def test_surplus_from_other_services_meets_the_net_loss():
    document = repo(event("sale", -90), event("sale", 30), event("completion"), event("transfer_in", margin=40))
    assert (borne(document, "other_services"), borne(document)) == ({"defaulter": 40}, {"A": 10, "B": 10})
