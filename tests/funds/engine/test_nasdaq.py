import pytest

from funds.engine import ScenarioError, allocate, parse_scenario
from tests.funds.engine.builders import bids, borne, event, lines, member, run, scenario


def nasdaq(ids, *events, **fields):
    return scenario("nasdaq", [member(id, close_out_provider=True) for id in ids], *events, **fields)


def buckets(*rows, **fields):
    return event(
        "bucket_auction", margin=1000, buckets=[{"id": f"b{n}", **row} for n, row in enumerate(rows)], **fields
    )


def unsold(**prices):
    return {"bids": bids(**prices)["bids"]}


def earned(document):
    """Each member's parts above junior."""
    tiers = run(document).tiers
    return {id: {tier: x for tier, x in held.items() if x and tier != "Junior"} for id, held in tiers.items()}


def test_the_net_loss_goes_down_the_waterfall():
    fields = {"margin": {"house": 1}, "contribution": 2, "capital": {"first": 3, "second": 4}}
    document = nasdaq("A", event("market", -300), event("market", 50), **fields)
    assert [(clause, amount) for clause, _, _, amount in lines(document)] == [
        ("6.1", 1),
        ("6.1", 2),
        ("6.2", 3),
        ("6.3", 100),
        ("6.4", 4),
        ("6.5", 100),
    ]
    assert run(document).uncovered == 40


def test_a_net_gain_is_credited_to_margin():
    assert lines(nasdaq("A", event("market", -5), event("market", 8))) == [("6.1", "defaulter", "margin:house", -3)]


def test_hedges_and_close_outs_use_up_the_open_share():
    hedges = [{"member": "A", "margin": 30}, {"member": "B", "margin": 10}, {"member": "A", "margin": 10}]
    events = (
        event("hedge", 0, hedges=hedges, margin_after=50),
        event("close_out", 0, margin_before=50, margin_after=20),
        buckets({"margin": 20, **bids(C=0)}),
    )
    assert earned(nasdaq("ABC", *events)) == {"A": {"Tier 1": 40}, "B": {"Tier 1": 10}, "C": {"Tier 1": 20}}


@pytest.mark.parametrize(
    ("price", "tier"), [(5, "Tier 2"), (-99, "Tier 2"), (-100, "Tier 3"), (-199, "Tier 3"), (-200, None)]
)
def test_a_bid_is_graded_by_its_gap(price, tier):
    document = nasdaq("AB", buckets({"margin": 1000, **bids(A=0, B=price)}))
    assert earned(document)["B"] == ({tier: 100} if tier else {})


def test_sold_whole_earns_the_offered_buckets_and_bucket_bids_nothing():
    sale = buckets({"margin": 60, **unsold(C=0)}, {"margin": 40, "offered": False}, **bids(A=0, B=-150))
    assert earned(nasdaq("ABC", sale)) == {"A": {"Tier 1": 60}, "B": {"Tier 3": 60}, "C": {}}


def test_a_whole_bid_earns_nothing_unless_every_offered_bucket_sold():
    sale = buckets({"margin": 60, **bids(A=0)}, {"margin": 40, **unsold(A=0)}, **unsold(B=0))
    assert earned(nasdaq("AB", sale)) == {"A": {"Tier 1": 60}, "B": {}}


def test_each_bucket_is_earned_once_in_the_better_tier_and_junior_parts_pay_first():
    sale = buckets({"margin": 600, **bids(A=-200, C=-260)}, {"margin": 400, **bids(B=-50)}, **unsold(B=-300))
    assert earned(nasdaq("ABCD", sale))["B"] == {"Tier 2": 60, "Tier 1": 40}
    assert borne(nasdaq("ABCD", sale)) == {"A": 40, "B": 10, "C": 100, "D": 100}


@pytest.mark.parametrize(("later", "charges"), [(-50, {"A": 20, "B": 70}), (10, {"A": 15, "B": 15})])
def test_a_member_that_defaults_shares_later_gains_but_not_later_losses(later, charges):
    events = event("market", -40), event("member_default", member="A"), event("market", later)
    assert borne(nasdaq("AB", *events, format=2)) == charges


def test_new_money_ranks_after_the_guarantees_and_is_paid_back_first():
    events = (
        event("cash_call", amounts={"A": 100}, first=5, second=6),
        event("replenishment", amounts={"A": 30}, first=2, second=3),
        event("market", -250),
        event("recovery", amount=12),
    )
    assert [(resource, amount) for _, _, resource, amount in lines(nasdaq("A", *events, format=2))] == [
        ("funded", 100),
        ("unfunded", 100),
        ("replenishment_first", 2),
        ("replenishment", 30),
        ("replenishment_second", 3),
        ("cash_call_first", 5),
        ("cash_call", 10),
        ("cash_call", -10),
        ("cash_call_first", -2),
    ]


def _with_events(*events):
    document = {
        "format": 2,
        "rulebook": "nasdaq",
        "currency": "EUR",
        "defaulter": {"margin": {"house": "10"}, "contribution": "20"},
        "members": [{"id": "A", "funded": "100", "unfunded": "0"}],
        "events": [{"id": str(place)} | event for place, event in enumerate(events)],
    }
    return allocate(parse_scenario(document))


def test_what_moves_between_services_counts_from_the_start():
    result = _with_events(
        {"type": "market", "result": "-50"},
        {"type": "completion"},
        {"type": "transfer_in", "contribution": "15"},
        {"type": "transfer_out", "margin": "4"},
    )
    assert result.borne == {"defaulter": {"margin:house": 6_00, "contribution": 35_00}, "A": {"funded": 9_00}}


def test_no_more_than_margin_and_gain_can_be_passed_on():
    gain = {"type": "market", "result": "5"}
    assert _with_events(gain, {"type": "transfer_out", "margin": "15"}).remaining["defaulter"]["margin:house"] == 0
    with pytest.raises(ScenarioError, match=r"only 15\.00"):
        _with_events(gain, {"type": "transfer_out", "margin": "15.01"})


def test_closure_meets_the_uncovered_loss_and_is_repaid_first():
    result = _with_events(
        {"type": "market", "result": "-150"},
        {"type": "closure", "amounts": {"A": "20"}},
        {"type": "recovery", "amount": "5"},
    )
    assert (result.borne["A"], result.uncovered) == ({"funded": 100_00, "closure": 15_00}, 0)
