"""One winner's share of an award, undone alone."""

import pytest

from auctions.core.domain.sale_cash import settlement_of
from auctions.core.models import Fill
from auctions.core.services import awards, portfolios, settlement, verdicts
from auctions.engine.formats import Quote
from auctions.trades.domain import holdings
from dmpsite.errors import Invalid, Refused
from funds.core.access import access_to_default
from funds.core.domain import scenarios
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Proposal
from funds.core.services import events
from tests.auctions.core.helpers import subjects, text
from tests.funds.cash.reading import outstanding, record


@pytest.fixture
def world(make_world):
    world = make_world("lch-repo")
    world.declare()
    return world


@pytest.fixture
def award(world):
    """A takes 50% for 50.00, and B 30% for 36.00. C's 20% is for 18.00, and it asked for 60%."""
    prices = {"A": [Quote(100_00, share=5000)], "B": [Quote(120_00, share=3000)], "C": [Quote(90_00, share=6000)]}
    terms = {"pricing": "as_bid", "reserve": None}
    round = world.closed_round(prices, world.portfolio(estimated_loss=100_00), terms=terms)
    world.approve(world.propose_award(round, npv_change=-1000_00))
    return round.awards.get()


def of(award, *codes):
    return list(award.fills.filter(membership__code__in=codes).values_list("pk", flat=True))


def undo(world, award, **options):
    world.approve(awards.propose_undoing(world.manager, award, "It failed", **options))
    for each in (award, award.portfolio, award.round):
        each.refresh_from_db()
    assert Auctions.provider().record_faults() == []
    return award.portfolio


def results(world):
    return [event.result for event in scenarios.current(world.default).events]


def figures(portfolio):
    portfolio.refresh_from_db()
    return portfolio.state, portfolio.remaining, portfolio.margin, portfolio.estimated_loss


def parts(portfolio, amount=100_01):
    """What each standing fill takes of a trade, and last what is unsold."""
    portfolio.refresh_from_db()
    shares, fills = holdings.Shares(portfolio), Fill.objects.standing().filter(award__portfolio=portfolio)
    return [*(shares.taken(amount, fill) for fill in fills), shares.offered(amount, portfolio.version + 1)]


def report(world):
    table = Auctions.provider().report_table(access_to_default(world.manager, world.default))
    return [{column.title: column.cell(row) for column in table.columns} for row in table.items]


def test_the_other_winners_stand_and_the_portfolio_has_the_share_back(world, award):
    world.approve(settlement.propose_payment(world.manager, award, of(award, "A", "C"), "SW1"))
    settlement.register(world.manager, award, of(award, "A", "C"))
    record(world, "sale", "B", 6_00)
    a, b, c, _ = parts(award.portfolio)
    proposal = awards.propose_undoing(world.manager, award, "It failed", unpaid=of(award, "B"))
    assert "To be owed back to Bittern Capital" in text(world, world.approver, proposal)

    portfolio = undo(world, award, unpaid=of(award, "B"))

    assert figures(portfolio) == ("unsold", "3/10", 270_00, 30_00)
    assert (award.undone_at, award.round.state) == (None, "awarded")
    assert results(world) == [50_00 + 18_00 - 700_00]
    assert parts(portfolio) == [a, c, b]
    assert report(world)[0]["Won by"] == "Aardvark Bank, Capybara Trust"
    assert (outstanding(world, "sale"), settlement_of(award)) == ({"B": -6_00}, "unsettled")
    record(world, "sale", "B", -6_00)
    assert settlement_of(award) == "settled"
    with pytest.raises(Refused, match="settlement page"):
        events.propose_correction(world.manager, award.event_in_effect(), None, "By hand")

    world.auction({"D": 7_00}, portfolio)
    assert (figures(portfolio)[0], parts(portfolio)) == ("sold", [a, c, b, 0])
    assert portfolios.base_price(portfolio) == -120_00 * 270 // 900


def test_the_share_is_decided_again_from_what_is_left_of_the_bids(world, award):
    portfolio = undo(world, award, unpaid=of(award, "B"), decide_again=True)
    assert "Your firm's bid has won" in text(world, world.bidders["A"], award.round)
    assert "Winner of 30" in text(world, world.manager, award.round)

    world.approve(world.propose_award(award.round))

    second = award.round.awards.last()
    assert list(second.fills.values_list("membership__code", "share", "cash")) == [("C", 3000, 27_00)]
    assert outstanding(world, "sale") == {"A": 50_00, "C": 45_00}
    assert (figures(portfolio)[0], parts(portfolio, 100_00)) == ("sold", [50_00, 20_00, 30_00, 0])
    assert report(world)[0]["Result"].minor == sum(results(world))
    assert Auctions.provider().record_faults() == []

    assert figures(undo(world, award, unpaid=of(award, "A"), decide_again=True)) == ("unsold", "1/2", 450_00, 50_00)
    world.approve(world.propose_award(award.round))
    assert figures(portfolio) == ("unsold", "2/5", 360_00, 40_00)  # C had only 10% left
    assert Auctions.provider().record_faults() == []
    for each in reversed(award.round.awards.all()):
        undo(world, each)
    assert (figures(portfolio), results(world), each.round.state) == (("unsold", "1", 900_00, 100_00), [], "undone")


def test_ending_the_new_decision_with_no_sale_leaves_the_rest_awarded(world, award):
    undo(world, award, fills=of(award, "B"), decide_again=True)
    world.approve(verdicts.propose_no_sale(world.manager, award.round, "Too low"))
    award.round.refresh_from_db()
    assert (award.round.state, outstanding(world, "sale")) == ("awarded", {"A": 50_00, "C": 18_00})


def test_a_share_is_undone_alone_after_the_rest_was_sold_in_a_later_round(world):
    first = world.auction({"A": [Quote(10_00, share=4000)]}, world.portfolio(estimated_loss=100_00)).awards.get()
    second = world.auction({"B": 30_00}, first.portfolio).awards.get()
    a, b, _ = parts(first.portfolio)

    portfolio = undo(world, first, unpaid=of(first, "A"))

    assert (figures(portfolio), parts(portfolio), results(world)) == (("unsold", "2/5", 360_00, 40_00), [b, a], [30_00])
    assert (settlement_of(first), first.round.state) == ("undone", "undone")
    assert figures(undo(world, second)) == ("unsold", "1", 900_00, 100_00)
    assert parts(portfolio) == [100_01]


def test_a_bucket_that_was_sold_separately_is_undone_alone(make_world):
    world = make_world("nasdaq")
    world.declare()
    gas = {"B": [Quote(-20_00, "gas")], "C": [Quote(-25_00, "gas"), Quote(-99_00, "power"), Quote(-500_00)]}
    award = world.auction({"A": [Quote(-10_00, "power")], **gas}).awards.get()

    portfolio = undo(world, award, fills=of(award, "B"), decide_again=True)

    assert (portfolio.terms["buckets"], portfolio.margin) == ([{"id": "gas", "margin": 400_00}], 360_00)
    assert (results(world), holdings.sold_buckets(portfolio)) == ([-10_00], {"power"})
    page = text(world, world.manager, f"{award.round.get_absolute_url()}award/")
    assert "Winner of gas" in page.replace("bucket ", "") and "Winner of power" not in page.replace("bucket ", "")
    with pytest.raises(Invalid, match="accepted bid"):
        world.propose_award(award.round, winner="C", reason="The whole")
    world.approve(
        verdicts.propose_verdict(
            world.manager, award.round, world.alias(award.round, "B"), accept=False, reason="Failed"
        )
    )
    world.approve(world.propose_award(award.round))
    assert (results(world), outstanding(world, "sale")) == ([-10_00, -25_00], {"A": -10_00, "C": -25_00})
    assert (figures(portfolio)[0], Auctions.provider().record_faults()) == ("sold", [])
    with pytest.raises(Refused, match="later award first"):
        undo(world, award, fills=of(award, "A"))


def test_a_share_is_undone_once_and_is_then_neither_paid_nor_registered(world, award):
    undo(world, award, fills=of(award, "B"))
    with pytest.raises(Invalid, match="still stand"):
        undo(world, award, fills=of(award, "B"))
    with pytest.raises(Invalid, match="only shares of this award"):
        undo(world, award, fills=[*of(award, "A", "C"), 10**6])
    with pytest.raises(Refused, match="no longer stands"):
        settlement.register(world.manager, award, of(award, "B"))
    with pytest.raises(Refused, match="no longer stands"):
        settlement.propose_payment(world.manager, award, of(award, "B"), "SW1")
    assert figures(undo(world, award, fills=of(award, "A", "C"))) == ("unsold", "1", 900_00, 100_00)
    assert award.undone_at


def test_only_its_own_firm_learns_whose_share_was_undone(world, award):
    with pytest.raises(Invalid, match="take out “Bittern Capital”"):
        awards.propose_undoing(world.manager, award, "Bittern Capital did not pay", unpaid=of(award, "B"))
    undo(world, award, unpaid=of(award, "B"))
    assert "A sale to your firm in this round no longer stands" in text(world, world.bidders["B"], award.round)
    status = world.api(world.bidders["B"]).get(f"/api/v1/rounds/{award.round_id}/").json()
    assert (status["outcome"], status["fills"]) == ("", [])
    for user in (world.bidders["A"], world.trader):
        assert "Bittern" not in text(world, user, award.round) + str(list(user.notices.values_list("subject", "body")))
        assert subjects(user)[-1] == "Award undone in part"


def test_a_share_is_undone_by_the_form_and_by_the_api(world, award):
    world.client(world.manager).post(f"/awards/{award.pk}/undo/", {"reason": "Late", "unpaid": of(award, "B")})
    world.approve(Proposal.objects.pending().get())
    api, url = world.api(world.manager), f"/api/v1/awards/{award.pk}/"
    api.post(f"{url}undoing/", {"reason": "Wrong book", "fills": of(award, "C")})
    world.approve(Proposal.objects.pending().get())
    assert [fill["stands"] for fill in api.get(url).json()["fills"]] == [True, False, False]
    assert results(world) == [50_00 - 500_00]
    assert all(reason in text(world, world.auditor, award) for reason in ("Late", "Wrong book"))


def test_verification_finds_a_share_whose_undoing_was_tampered_with(world, award):
    undo(world, award, unpaid=of(award, "B"))
    award.fills.update(undone_by=None)
    assert "differ from those that were approved" in Auctions.provider().record_faults()[0]
