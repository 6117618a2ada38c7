from decimal import Decimal
from itertools import pairwise

import pytest
from plotly.graph_objects import Figure

from auctions.core.access import outlook as outlook_access
from auctions.core.access import round_access_or_404
from auctions.core.charts import outlook as outlook_charts
from auctions.engine import outlook
from funds.core.services import setup
from funds.engine import RULEBOOKS
from tests.world import FIRMS

every_rulebook = pytest.mark.parametrize("rulebook", RULEBOOKS)


def points(world, round, code="A"):
    outlook.points.cache_clear()
    return outlook.points(outlook_access.what_if_inputs(round_access_or_404(world.bidders[code], round.pk)))


def opened(world):
    world.declare()
    round = world.open_round()
    world.work()
    return round


@every_rulebook
def test_rivals_bids_in_the_round_do_not_change_the_chart(make_world, rulebook):
    world = make_world(rulebook)
    round = opened(world)

    def drawn():
        outlook.points.cache_clear()
        page = world.client(world.bidders["A"]).get(round.get_absolute_url()).content.decode()
        return page[page.index('id="chart-outlook"') : page.index('id="figures-outlook"')]

    before = drawn()
    assert "Bidding short" in before
    world.bid(round, "B", -777_00)
    world.bid(round, "C", -5_00)
    assert drawn() == before
    world.close(round)
    assert drawn() == before


def test_who_bid_in_an_earlier_auction_does_not_change_the_chart(make_world):
    charts_seen, charges = [], []
    for number, absent in enumerate("BC"):
        world = make_world(name=f"Service {number}")
        world.declare()
        world.auction({code: -150_00 if code == "A" else -160_00 for code in "ABCD" if code != absent})
        charges.append(world.charged())
        charts_seen.append(points(world, world.open_round()))
    assert charges == [{"B": 20_00}, {"C": 20_00}]
    assert charts_seen[0] == charts_seen[1]


@every_rulebook
def test_how_the_rest_of_the_fund_is_held_does_not_change_the_chart(make_world, rulebook):
    even, uneven = make_world(rulebook, name="Even"), make_world(rulebook, name="Uneven")
    setup.set_balances(uneven.service, {("B", "funded"): 190_00, ("C", "funded"): 10_00})
    setup.set_positions(uneven.service, {uneven.members["B"]: []})
    assert points(even, opened(even)) == points(uneven, opened(uneven))


@every_rulebook
def test_the_lines_rise_from_nothing_to_all_that_the_firm_can_lose(make_world, rulebook):
    world = make_world(rulebook)
    found = points(world, opened(world))
    assert found[:2] == ((0, 0, 0, 0), (130_00, 0, 0, 0))
    assert found[-1] == (930_00, 200_00, 200_00, 200_00)
    assert all(p.no_bid >= p.short >= p.winning for p in found)
    assert all(x <= y for before, after in pairwise(found) for x, y in zip(before, after, strict=True))
    assert any(p.no_bid > p.short > p.winning for p in found) == (rulebook != "lch-repo")


@pytest.mark.parametrize("rulebook", [name for name in RULEBOOKS if name != "lch-repo"])
@pytest.mark.parametrize(("line", "gap"), [("no_bid", None), ("short", 1), ("winning", 0)])
def test_the_chart_comes_true_when_the_fund_is_as_it_assumes(make_world, rulebook, line, gap):
    rivals = [f"R{number}" for number in range(10)]
    world = make_world(rulebook, firms={code: f"Firm {code}" for code in ["A", "X", *rivals]})
    if len(world.pools) == 2:
        held = [(*world.pools[0], Decimal(1)), (*world.pools[1], Decimal(3))]
        setup.set_positions(world.service, {world.members[code]: held for code in rivals})
    round = opened(world)
    point = points(world, round)[8]
    prices = dict.fromkeys(rivals[:8], -point.loss - 1) | ({} if gap is None else {"A": -point.loss - gap})
    for code, price in (prices | ({} if gap == 0 else {"R0": -point.loss})).items():
        world.bid(round, code, price)
    world.approve(world.propose_award(world.close(round)))
    assert world.charged().get("A", 0) == getattr(point, line)


def test_charges_so_far_are_where_the_lines_start(world):
    world.declare()
    world.record("market", result="-170.00")
    assert points(world, world.open_round())[0] == (0, 10_00, 10_00, 10_00)


def test_at_nasdaq_a_bid_moves_the_charge_made_so_far_and_earned_tiers_count(make_world):
    world = make_world("nasdaq")
    world.declare()
    world.record("hedge", result="-170.00", hedges=[{"member": "B", "margin": "50.00"}], margin_after="50.00")
    round = world.open_round()
    plain, hedger = points(world, round, "A"), points(world, round, "B")
    assert plain[0].no_bid > plain[0].winning == 0
    assert hedger[3].no_bid < plain[3].no_bid


def test_the_api_gives_the_pages_figures_to_the_firm_alone(world, make_world):
    round = opened(world)
    url = f"/api/v1/rounds/{round.pk}/outlook/"
    answer = world.api(world.bidders["A"]).get(url).json()
    assert answer["points"][-1] == {"loss": "930.00", "no_bid": "200.00", "short": "200.00", "winning": "200.00"}
    client = world.client(world.bidders["A"])
    page = client.get(round.get_absolute_url()).content.decode()
    assert answer["assumptions"][-1].replace("'", "&#x27;") in page
    assert not any(FIRMS[code] in page for code in "BCD")
    assert b"930.00" in b"".join(client.get(round.get_absolute_url(), {"export": "outlook.csv"}))
    for user in (world.manager, world.trader, world.administrator, make_world(name="Other").bidders["A"]):
        assert world.api(user).get(url).status_code == 404
    world.close(round)
    assert world.api(world.bidders["A"]).get(url).status_code == 404


def test_plotly_accepts_the_figure_and_it_equals_the_table(world):
    chart = outlook_charts.own_charge(
        outlook_access.what_if_inputs(round_access_or_404(world.bidders["A"], opened(world).pk))
    )
    lines = Figure(chart.figure).data
    drawn = list(zip(lines[0].x, *(line.y for line in lines), strict=True))
    assert drawn == [tuple(float(amount.decimal) for amount in row) for row in chart.table.rows()]


@pytest.mark.parametrize(
    ("rulebook", "words"), [("lch-rates", "at a loss of 190.00 GBP: 46.16 GBP"), ("lch-repo", "no more than")]
)
def test_the_caption_says_the_most_that_not_bidding_costs(make_world, rulebook, words):
    """Past 130, the firm's stake of 50 shares the next 60 with two absent rivals' stakes of 7.50."""
    world = make_world(rulebook)
    assert (
        words
        in outlook_charts.own_charge(
            outlook_access.what_if_inputs(round_access_or_404(world.bidders["A"], opened(world).pk))
        ).caption
    )
