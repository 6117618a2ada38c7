import json
from decimal import Decimal

import pytest

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.domain import ranking
from auctions.core.domain.sale_cash import settlement_of
from auctions.core.services import awards, binding, settlement, verdicts
from auctions.core.services.sales import ClosedRound
from auctions.engine.formats import Quote
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.domain import scenarios
from funds.core.models import Membership
from funds.core.services import approvals
from tests.auctions.core.helpers import subjects, text


@pytest.mark.paperwork
def test_the_best_bid_wins_and_only_the_winner_is_told_who_did(world):
    world.declare()
    round = world.auction({"A": -160_00, "B": -170_00, "C": -160_00})
    assert (round.state, round.portfolio.state) == ("awarded", "sold")
    assert world.charged() == {"D": 30_00}
    assert "Your bid has won" in subjects(world.bidders["A"])
    for code in "BCD":
        assert "Sold" in subjects(world.bidders[code])
        assert not any("Aardvark" in n.body or "160" in n.body for n in world.bidders[code].notices.all())


def test_an_amendment_loses_its_place_in_a_tie(world):
    world.declare()
    round = world.open_round()
    for code in "ABA":
        world.bid(round, code, -5_00)
    assert ClosedRound(world.close(round)).best().winners == {"": world.alias(round, "B")}


def test_passing_over_the_best_bid_needs_a_reason_and_the_proposer_cannot_approve(world):
    world.declare()
    round = world.closed_round({"A": -1, "B": -2})
    with pytest.raises(Invalid, match="Say why"):
        world.propose_award(round, "B")
    proposal = world.propose_award(round, "B", "Concentration")
    with pytest.raises(NotAllowed):
        approvals.approve(world.manager, proposal)
    assert world.approve(proposal).events.get().body["winner"] == "B"
    with pytest.raises(Refused, match="not in a state"):
        world.propose_award(round)


def test_a_rejected_bid_cannot_win_and_lapses_a_waiting_award(world):
    world.declare()
    round = world.closed_round({"A": -150_00, "B": -160_00, "C": -160_00, "D": -160_00})
    waiting = world.propose_award(round)
    world.approve(verdicts.propose_verdict(world.manager, round, world.alias(round, "A"), accept=False, reason="Error"))
    waiting.refresh_from_db()
    assert waiting.state == "lapsed"
    with pytest.raises(Invalid, match="accepted bid"):
        world.propose_award(round, "A", "Anyway")
    world.approve(world.propose_award(round))
    assert world.charged() == {"A": 30_00}


@pytest.mark.parametrize(("order", "payer"), [((0, 1), "C"), ((1, 0), "D")])
def test_the_order_of_a_batch_decides_who_pays(world, order, payer):
    world.declare()
    both = [world.closed_round(dict.fromkeys(bidders, -70_00)) for bidders in ("ABC", "ABD")]
    sales = [{"round": both[index].pk} for index in order]
    api = world.api(world.manager)
    proposal = api.post(f"/api/v1/defaults/{world.default.pk}/awards/", {"sales": sales}).json()
    assert world.api(world.approver).post(f"/api/v1/proposals/{proposal['id']}/approve/").status_code == 200
    world.work()
    assert world.charged() == {payer: 10_00}


def test_a_partial_sale_by_shares_leaves_a_new_version(make_world):
    world = make_world("lch-repo")
    world.declare()
    bids = {"A": [Quote(-100_00, share=3000), Quote(-300_00, share=7000)], "B": [Quote(-150_00, share=3000)]}
    round = world.auction(bids, terms={"pricing": "as_bid", "reserve": -200_00})
    portfolio, award = round.portfolio, round.awards.get()
    assert list(award.fills.values_list("membership__code", "share", "cash")) == [
        ("A", 3000, -30_00),
        ("B", 3000, -45_00),
    ]
    assert (portfolio.state, portfolio.version, portfolio.remaining, portfolio.margin) == ("unsold", 2, "2/5", 360_00)
    assert "Bittern" not in text(world, world.bidders["A"], round)
    assert world.auction({"C": -1_00}, portfolio).portfolio.state == "sold"


def test_buckets_that_are_not_sold_go_to_a_further_round(make_world):
    world = make_world("nasdaq")
    world.declare()
    portfolio = world.auction({"A": [Quote(-10_00, "gas")], "B": [Quote(-11_00, "gas")]}).portfolio
    assert (portfolio.terms["buckets"], portfolio.margin) == ([{"id": "power", "margin": 600_00}], 540_00)
    assert world.auction({"B": -1_00}, portfolio).portfolio.state == "sold"


@pytest.mark.parametrize(
    ("currency", "price", "rate", "charged"), [("JPY", -30_001, "0.005", 20_00), ("KWD", -60_005, "2.5", 20_01)]
)
def test_a_foreign_portfolio_is_converted_once_at_the_rate_that_was_approved(world, currency, price, rate, charged):
    world.declare()
    round = world.closed_round({"A": price}, world.portfolio(currency=currency))
    assert "Ranking" in text(world, world.manager, round)
    with pytest.raises(Invalid, match="Give the rate"):
        world.propose_award(round)
    world.approve(world.propose_award(round, rate=rate))
    assert sum(world.charged().values()) == charged
    assert round.awards.get().fills.get().cash == price


def test_beside_each_bid_is_what_it_would_cost_the_fund(world):
    world.declare()
    round = world.closed_round({"A": -100_00, "B": -125_00, "C": -200_00})
    rows = world.api(world.manager).get(f"/api/v1/rounds/{round.pk}/ranking/").json()["results"]
    costs = [(row["cost_to_fund"], row["cost_to_members"]) for row in rows]
    assert costs == [("0.00", "0.00"), ("5.00", "0.00"), ("80.00", "70.00")]
    world.approve(world.propose_award(round, "C", "To check the figure"))
    assert sum(world.charged().values()) == 70_00


@pytest.mark.parametrize(
    ("rulebook", "quotes"),
    [("lch-repo", [Quote(-200_00, share=100)]), ("nasdaq", [Quote(-200_00, "gas")]), ("otc-clear", -200_00)],
)
def test_every_format_shows_a_cost(make_world, rulebook, quotes):
    world = make_world(rulebook)
    world.declare()
    round = world.closed_round({"A": quotes})
    (row,) = world.api(world.manager).get(f"/api/v1/rounds/{round.pk}/ranking/").json()["results"]
    assert row["cost_to_fund"] == "80.00"
    assert "Cost to the fund" in text(world, world.manager, round)


def test_the_chart_has_the_tables_prices_and_keeps_names_as_text(make_world):
    world = make_world(firms={"A": "<b>%{y}</b>", "B": "Bittern", "X": "Xerus"})
    world.declare()
    round = world.closed_round({"A": -1_50, "B": -2_50})
    chart = world.client(world.manager).get(round.get_absolute_url()).context["ranking"]
    drawn = [Decimal(str(x)) for trace in reversed(chart.figure["data"]) for x in trace["x"]]
    assert drawn == [row[3].decimal for row in chart.table.rows()] == [Decimal("-1.50"), Decimal("-2.50")]
    assert "<b>" not in json.dumps(chart.figure) and "%{y}" not in json.dumps(chart.figure)


def test_a_late_award_needs_the_bidders_confirmation(world, travel):
    world.declare()
    round = world.closed_round({"A": -1, "B": -2})
    in_time = world.propose_award(round)
    with pytest.raises(Refused, match="still bind"):
        binding.request_confirmation(world.manager, round)
    travel(minutes=91)
    with pytest.raises(Refused, match="no longer binds"):
        world.approve(in_time)
    assert "No longer binds" in text(world, world.manager, round)
    binding.request_confirmation(world.manager, round)
    assert [code for code in "ABCD" if "Please confirm your bid" in subjects(world.bidders[code])] == ["A", "B"]
    with pytest.raises(Refused, match="no bid in this round"):
        binding.confirm(world.bidders["C"], round)
    binding.confirm(world.bidders["B"], round)
    with pytest.raises(Refused, match="no longer binds"):
        world.approve(in_time)
    assert "Confirm it for one hour" in text(world, world.bidders["A"], round)
    world.client(world.bidders["A"]).post(f"/rounds/{round.pk}/confirm/")
    assert world.approve(in_time).events.get().body["winner"] == "A"


def fail(world, code):
    Membership.objects.filter(pk=world.members[code].pk).update(status="defaulted")
    scenarios.apply(world.default, [scenarios.Edit({"type": "member_default", "member": code})], None)


@pytest.mark.parametrize("closed_first", [False, True])
@pytest.mark.parametrize("code", ["A", "C"])
def test_a_bidder_that_defaults_drops_out_without_breaking_the_award(world, closed_first, code):
    world.declare()
    round = world.open_round()
    for bidder, price in {"A": -150_00, "B": -160_00, "C": -170_00}.items():
        world.bid(round, bidder, price)
    if closed_first:
        waiting = world.propose_award(world.close(round))
    fail(world, code)
    if closed_first:
        assert "Lapsed" in text(world, world.approver, waiting)
    round_access = access.round_access_or_404(world.manager, world.close(round).pk)
    assert len(result_access.ranking(round_access)) == result_access.bid_count(round_access) == 2
    body = world.approve(world.propose_award(round)).events.get().body
    assert {bid["member"] for bid in body["bids"]} == set("ABC") - {code}
    assert code not in world.charged()
    round.refresh_from_db()
    assert len(ranking.opened_bids(round)) == 2


def test_a_later_default_does_not_rewrite_a_sold_rounds_ranking(world):
    world.declare()
    round = world.auction({"A": -1, "B": -2})
    fail(world, "A")
    assert len(result_access.ranking(access.round_access_or_404(world.manager, round.pk))) == 2
    assert "A" not in world.open_round().invitations.values_list("membership__code", flat=True)


def sold(world, price, **options):
    world.declare()
    round = world.closed_round({"A": price})
    world.approve(world.propose_award(round, **options))
    award = round.awards.get()
    return award, [award.fills.get().pk]


def test_trades_are_registered_only_after_the_clearing_house_has_paid(world):
    award, fills = sold(world, -50_00)
    with pytest.raises(Refused, match="without that payment is void"):
        settlement.register(world.manager, award, fills)
    proposal = settlement.propose_payment(world.manager, award, fills, "PAY-1")
    with pytest.raises(Refused, match="without that payment is void"):
        settlement.register(world.manager, award, fills)
    assert all(each in text(world, world.approver, proposal) for each in ("Paid out", "Aardvark Bank"))
    world.approve(proposal)
    settlement.register(world.manager, award, fills)
    assert settlement_of(award) == "settled"
    assert subjects(world.bidders["A"])[-2:] == ["Your firm has been paid", "Trades registered"]
    assert "PAY-1" in text(world, world.bidders["A"], award.round)
    assert "PAY-1" not in text(world, world.bidders["B"], award.round)
    with pytest.raises(Refused, match="already been paid"):
        settlement.propose_payment(world.manager, award, fills, "PAY-2")
    with pytest.raises(Refused, match="already been registered"):
        settlement.register(world.manager, award, fills)


def test_settlement_is_for_managers_and_this_awards_winners_while_it_stands(world):
    award, fills = sold(world, 50_00)
    with pytest.raises(NotAllowed):
        settlement.register(world.auditor, award, fills)
    with pytest.raises(Invalid):
        settlement.register(world.manager, award, [fills[0] + 1])
    assert world.client(world.bidders["A"]).get(award.get_absolute_url()).status_code == 404
    world.approve(awards.propose_undoing(world.manager, award, "A mistake"))
    with pytest.raises(Refused, match="no longer stands"):
        settlement.propose_payment(world.manager, award, fills, "PAY-1")
    with pytest.raises(Refused, match="no longer stands"):
        settlement.register(world.manager, award, fills)


def test_otc_clear_registers_no_sale_that_its_resources_do_not_cover(make_world):
    world = make_world("otc-clear")
    award, fills = sold(world, -5000_00, reason="Voluntary payments are expected")
    world.approve(settlement.propose_payment(world.manager, award, fills, "PAY-1"))
    with pytest.raises(Refused, match="short of what is owed"):
        settlement.register(world.manager, award, fills)


@pytest.mark.parametrize(("rulebook", "says"), [("otc-clear", True), ("lch-rates", False)])
def test_at_otc_clear_a_winner_that_fails_to_pay_is_itself_in_default(make_world, rulebook, says):
    world = make_world(rulebook)
    award, fills = sold(world, 50_00)
    world.approve(awards.propose_undoing(world.manager, award, "Not paid", unpaid=fills))
    assert ("it is itself in default" in text(world, world.manager, award)) == says


def test_the_closed_round_gives_staff_the_best_result_by_shares_and_what_is_left(make_world):
    world = make_world("lch-repo", dmg_may_bid=False)
    world.declare()
    prices = {"A": [Quote(-10_00, share=4000)], "B": [Quote(-12_00, share=3550)], "C": [Quote(-20_01, share=5000)]}
    round = world.closed_round(prices, terms={"pricing": "as_bid", "reserve": -20_00})
    page = world.client(world.manager).get(round.get_absolute_url())
    assert page.context["best"] == [
        ("Winner of 40% of the portfolio", f"{world.alias(round, 'A')} (Aardvark Bank) receives 4.00 EUR"),
        ("Winner of 35.5% of the portfolio", f"{world.alias(round, 'B')} (Bittern Capital) receives 4.26 EUR"),
        ("In all", "The clearing house pays 8.26 EUR"),
        ("Left for a further round", "24.5% of the portfolio"),
    ]
    assert page.text.count("Below the reserve") == 1
    advised = text(world, world.trader, round)
    assert "20.01" in advised and "Below the reserve" not in advised and "The best result" not in advised
    assert "At that price, 35.5% comes to 4.26 EUR." in text(world, world.bidders["B"], round)
    world.approve(world.propose_award(round))
    payment = text(world, world.manager, f"/awards/{round.awards.get().pk}/register/")
    assert "Aardvark Bank receives 4.00 EUR for 40% of the portfolio" in payment


def test_a_bid_for_the_whole_of_some_buckets_is_not_called_one_for_the_portfolio(make_world):
    world = make_world("nasdaq")
    world.declare()
    round = world.closed_round({"A": -100_00}, offered=["power"])
    assert "We receive 100.00 EUR to take all the offered buckets." in text(world, world.bidders["A"], round)
    page = world.client(world.manager).get(round.get_absolute_url())
    assert page.context["best"][-1] == ("Left for a further round", "gas") and "whole portfolio" not in page.text


def test_staff_are_told_when_no_bid_can_win(world):
    world.declare()
    round = world.closed_round({"A": -100_00})
    world.approve(verdicts.propose_verdict(world.manager, round, world.alias(round, "A"), accept=False, reason="Off"))
    assert "No accepted bid can win" in text(world, world.manager, round)


@pytest.mark.parametrize(("rulebook", "has_groups"), [("lch-rates", False), ("lch-fx", True)])
def test_a_bidder_is_told_when_its_group_comes_before_its_bid(make_world, rulebook, has_groups):
    world = make_world(rulebook)
    world.declare()
    assert ("That order holds within a group" in text(world, world.bidders["A"], world.open_round())) == has_groups
