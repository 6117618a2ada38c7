from fractions import Fraction

import pytest

from funds.engine import RULEBOOKS, Stake, parse_scenario
from tests.funds.engine.builders import auction, borne, event, lines, member, run, scenario

HALF_IN_USD = ("USD IRS 1", "EUR IRS 1")
JOINT = {"kind": "joint"}
ALL_KINDS = [
    member("S", 10, "USD IRS 1"),
    member("J", 10, "USD IRS 1", kind="joint", listed_funded=5),
    {"id": "L", "kind": "listed", "listed_funded": 3},
]


def rates(ids, *events, **fields):
    return scenario("lch-rates", [member(id, 100, *HALF_IN_USD) for id in ids], *events, **fields)


def clause_totals(document):
    totals = {}
    for clause, _, _, amount in lines(document):
        totals[clause] = totals.get(clause, 0) + amount
    return list(totals.items())


def test_rule_15_comes_before_members():
    fields = {"margin": {"house": 2, "x": 1, "y": 50}, "contribution": 3, "capital": {"first": 5}}
    loss = event("sale", -40, account="x")
    document = scenario("lch-repo", [member("A", 10)], loss, defaulter={"agent_contribution": 4}, **fields)
    assert lines(document) == [
        ("15(a)", "defaulter", "margin:x", 1),
        ("15(a)", "defaulter", "margin:house", 2),
        ("15(b)", "defaulter", "contribution", 3),
        ("15(c)", "defaulter", "agent_contribution", 4),
        ("15(d)", "clearing_house", "first", 5),
        ("2.5(c)", "A", "funded", 10),
        ("R7", "A", "unfunded", 10),
    ]
    assert run(document).uncovered == 5


def test_each_part_of_a_pooled_loss_meets_only_its_own_margin():
    document = rates("A", event("market", -40, account={"x": 3, "y": 1}), margin={"x": 5, "y": 99})
    assert run(document).borne == {"defaulter": {"margin:x": 5, "margin:y": 10}, "A": {"funded": 25}}


@pytest.mark.parametrize(
    ("type", "kind", "rule", "amounts"),
    [
        ("market", "swapclear", "2.5(a)", [20, 5, 3, 20, 5, 3]),
        ("exchange", "listed", "2.9(a)", [8, 20, 8, 20]),
        ("exchange", "joint", "2.9(b)", [5, 3, 20, 5, 3, 20]),
    ],
)
def test_market_and_exchange_losses_follow_their_tables(type, kind, rule, amounts):
    document = scenario("lch-rates", ALL_KINDS, event(type, -99), defaulter={"kind": kind})
    labels = [f"{rule}({numeral})" for numeral in ("i", "ii", "iii", "iv", "v", "vi")]
    assert clause_totals(document) == list(zip(labels, amounts, strict=False))


def test_non_bidders_pay_first_then_short_bidders_by_their_gap_up_to_their_stakes():
    assert lines(rates("ABCD", auction("USD IRS", {"A": -130, "B": -140, "C": -160}))) == [
        ("2.7(b)(i)", "D", "funded", 50),
        ("2.7(b)(ii)", "B", "funded", 30),
        ("2.7(b)(ii)", "C", "funded", 50),
    ]


def test_a_rejected_bid_is_no_bid_and_a_better_one_ranks_with_the_winner():
    sale = auction("USD IRS", {"A": -70, "B": -10, "C": -60})
    sale["bids"][1]["accepted"] = False
    assert borne(rates("ABC", sale)) == {"A": 10, "B": 50, "C": 10}


def test_stakes_are_worked_out_afresh_for_each_auction():
    sale = auction("USD IRS", {"A": -40})
    assert borne(rates("AB", sale, sale)) == {"A": 10, "B": 70}
    stakes = RULEBOOKS["lch-rates"].stakes(parse_scenario(rates("AB", sale)), "usd", "irs")
    assert stakes["B"] == Stake(Fraction(1, 2), funded=30, unfunded=50, group="")


def test_a_basis_pool_holds_only_joint_members():
    document = scenario("lch-rates", ALL_KINDS, auction("USD basis", {"J": -99}), defaulter=JOINT)
    labels = ["(b)(iii)", "(c)", "(d)", "(e)", "(f)(iii)", "(g)", "(h)", "(i)"]
    assert clause_totals(document) == [(f"2.8{k}", x) for k, x in zip(labels, [10, 10, 5, 3] * 2, strict=True)]
    assert RULEBOOKS["lch-rates"].eligible(parse_scenario(document), "USD", "basis") == {"J"}


def test_a_foreign_result_is_converted_once():
    sale = auction("USD IRS", {"A": "-0.25"}, npv_change="-0.25", currency="USD", rate=101)
    assert run(rates("A", sale)).results == {"e0": -50}


FX_MEMBERS = [member("A", 100, "EUR/USD NDF 1"), member("B", 100, "USD/EUR NDO 1"), member("C", 100, "EUR/USD spot 1")]


def test_an_aligned_winner_pays_before_an_expected_non_bidder():
    document = scenario("lch-fx", FX_MEMBERS, auction("usd/eur ndf", {"A": -230}))
    assert clause_totals(document) == [("2.6(b)(iii)", 100), ("2.6(b)(iv)", 100), ("2.6(b)(vii)", 30)]


def test_a_position_without_risk_still_aligns():
    document = scenario("lch-fx", [member("A", 100, "EUR/USD NDF 0", "EUR/USD spot 1")])
    assert RULEBOOKS["lch-fx"].stakes(parse_scenario(document), "EUR/USD", "NDF")["A"].group == "Aligned"


def test_the_2020_rules_pool_by_category_and_then_charge_by_kind():
    members = [*FX_MEMBERS, member("D", 100, kind="deliverable")]
    document = scenario("lch-fx-2020", members, auction("EUR/USD NDF", {"A": -330}))
    assert [(clause, party) for clause, party, _, _ in lines(document)] == [
        ("2.6(b)(i)", "B"),
        ("2.6(b)(iii)", "A"),
        ("2.6(c)(A)", "C"),
        ("2.6(c)(B)", "D"),
    ]


def test_every_rung_has_a_step_even_when_the_auction_gains():
    steps = run(scenario("lch-fx", FX_MEMBERS, auction("EUR/USD NDF", {"A": 5}))).steps
    assert len(steps) == 18
    assert [(step.group, step.rung, step.used) for step in steps[:9] if step.available] == [
        ("Aligned", "Winner and better", 0),
        ("Expected", "Non-bidders", 0),
        ("Other", "Non-bidders", 0),
    ]


def test_a_gain_refunds_market_losses_before_auction_losses():
    document = rates("AB", event("market", -40), auction("USD IRS", {"A": -30}), event("market", 50))
    assert clause_totals(document)[2:] == [("2.10(a)(iii)", -40), ("2.10(a)(iv)", -10)]


def test_a_gain_reduces_the_uncovered_loss_then_refunds_unfunded_then_credits_margin():
    document = rates("A", event("market", -210), event("market", 215))
    assert clause_totals(document)[2:] == [("2.10(a)(i)", -100), ("2.10(a)(iii)", -100), ("15(a)", -5)]


def test_a_clients_gain_refunds_members_only_up_to_its_debt():
    losses = event("market", -30), event("market", -15, account="x")
    document = rates("A", *losses, event("market", 25, account="x"), margin={"x": 5})
    assert run(document).borne == {"defaulter": {"margin:x": -10}, "A": {"funded": 30}}


def test_an_exchange_gain_waits_for_completion():
    events = [event("market", -30), event("exchange", 50)]
    assert borne(rates("A", *events, defaulter=JOINT)) == {"A": 30}
    assert run(rates("A", *events, event("completion"), defaulter=JOINT)).borne == {"defaulter": {"margin:house": -20}}


def test_a_recovery_refunds_funded_and_unfunded_together_then_the_clearing_house():
    events = event("market", -160), event("recovery", amount=75), event("recovery", amount=100)
    assert lines(rates("A", *events, capital={"first": 10}))[3:] == [
        ("CS8", "A", "funded", -50),
        ("CS8", "A", "unfunded", -25),
        ("CS8", "A", "funded", -50),
        ("CS8", "A", "unfunded", -25),
        ("CS8", "clearing_house", "first", -10),
        ("CS8", "clearing_house", "retained", -15),
    ]
