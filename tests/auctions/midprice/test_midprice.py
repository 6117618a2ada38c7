import uuid
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from auctions.core.domain import receipts
from auctions.core.services.bid_verification import bid_faults
from auctions.engine import midprice as engine
from auctions.engine.formats import Offer, Quote
from auctions.midprice.models import MidAuction, Submission
from auctions.midprice.points import to_points, to_ticks, two_sided
from auctions.midprice.services import decisions, stages, submissions
from dmpsite import keys
from dmpsite.audit.models import Entry
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.web.front import barrier
from dmpsite.work import health
from dmpsite.work.jobs import NotYet
from funds.core.domain import ledger
from funds.core.models import Proposal
from funds.core.services import approvals
from tests.auctions.core.helpers import dump, soon, subjects, text
from tests.dmpsite.web.front.arrivals import arrived, impatient_close, web_process_behind, web_process_gone  # noqa: F401

MILLION = 1_000_000_00


def bp(points):
    return to_ticks(Decimal(points))


def test_the_worked_example():
    bids, offers = ["5.2", "4.9", "4.8", "4.6", "4.5", "4.0"], ["6.0", "5.0", "5.1", "5.3", "5.4", "5.6"]
    mid = engine.find_mid([engine.TwoSided(*row) for row in zip("ABCDEF", map(bp, bids), map(bp, offers), strict=True)])
    assert (mid.crossed, to_points(mid.crossing_price), to_points(mid.price)) == (
        [("A", "B")],
        Decimal("5.1"),
        Decimal("5.025"),
    )


def test_a_pair_that_only_touches_does_not_cross():
    assert engine.find_mid([engine.TwoSided("A", 5, 9), engine.TwoSided("B", 1, 5)]) == (5, [], None)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 5)), min_size=1, max_size=14))
def test_there_is_always_a_mid_and_nobody_trades_with_itself(pairs):
    quotes = [engine.TwoSided(str(n), bid, bid + width) for n, (bid, width) in enumerate(pairs)]
    mid = engine.find_mid(quotes)
    assert min(q.bid for q in quotes) <= mid.price <= max(q.offer for q in quotes)
    assert all(buyer != seller for buyer, seller in mid.crossed)


@pytest.mark.parametrize(
    ("pricing", "cash"), [("uniform", [-60_750_00, -20_250_00]), ("as_bid", [-6_750_00, -20_250_00])]
)
def test_a_winner_pays_its_millions_times_its_distance_from_the_mid(pricing, cash):
    offers = [
        Offer("A", [Quote(bp("5.0"), share=3000), Quote(bp("5.5251"), share=1000)]),
        Offer("B", [Quote(bp("4.8"), share=1000), Quote(bp("4.5249"), share=9000)]),
    ]
    terms = {"limit": bp("0.5"), "million": MILLION, "point_value": 900_00, "pricing": pricing}
    sale = engine.sell(offers, mid=Fraction(bp("5.025")), notionals={"x": 750 * MILLION, "y": 250 * MILLION}, **terms)
    assert sale.winners == [("A", 3000, cash[0]), ("B", 1000, cash[1])]
    assert sale.proceeds == {"x": sum(cash) * 3 // 4, "y": sum(cash) // 4}
    assert sale.returned == {"x": 450 * MILLION, "y": 150 * MILLION}


@pytest.mark.parametrize(("point_value", "cash"), [(5, 2), (7, 4)])
def test_cash_is_rounded_half_to_even_and_shared_to_the_unit(point_value, cash):
    terms = {"mid": Fraction(0), "limit": bp(1), "pricing": "uniform", "million": 3, "point_value": point_value}
    sale = engine.sell([Offer("A", [Quote(bp("0.5"))])], notionals=dict.fromkeys("xyz", 1), **terms)
    assert sale.winners[0].cash == sum(sale.proceeds.values()) == cash


def open_auction(world, **terms):
    health.beat()
    accounts = [stages.Account("A", "Hazel Fund", 750 * MILLION), stages.Account("B", "Rowan Life", 250 * MILLION)]
    usual = {"title": "Basis", "currency": "GBP", "accounts": accounts, "point_value": 900_00, "limit": bp(1)}
    return stages.open_auction(world.manager, world.service, **usual | {"deadline": soon(minutes=30)} | terms)


def quote(world, auction, code, bid, offer, id=None):
    prices = two_sided(bp(bid), bp(offer))
    return submissions.submit(world.bidders[code], auction, "quoting", id or uuid.uuid4(), prices)


def bid(world, auction, code, price, share=10_000):
    return submissions.submit(world.bidders[code], auction, "bidding", uuid.uuid4(), [Quote(bp(price), share=share)])


@pytest.fixture
def close(world, travel):
    def next_stage(auction):
        travel(minutes=30)
        world.work()
        stages.close_stage(auction.pk)
        auction.refresh_from_db()
        return auction

    return next_stage


@pytest.fixture
def bidding(world, close):
    """With a mid of 5."""
    auction = open_auction(world)
    quote(world, auction, "A", "4.9", "5.1")
    return close(auction)


def test_quotes_are_sealed_and_receipted_like_bids(world, travel):
    auction, id = open_auction(world), uuid.uuid4()
    sent = quote(world, auction, "A", "1234.5678", "2345.6789", id)
    receipt = receipts.unseal(sent)
    assert keys.is_signed_by(receipt, keys.public_keys()[receipt["key"]])
    assert "1234.5678" not in dump() and "12345678" not in dump()
    assert "1234.5678" in text(world, world.bidders["A"], auction)
    for user in (world.manager, world.auditor, world.bidders["B"]):
        api = world.api(user).get(f"/api/v1/mid-price/{auction.pk}/participants/").content.decode()
        assert "234.5678" not in text(world, user, auction) + api
        assert world.client(user).get(sent.get_absolute_url()).status_code == 404
    assert world.api(world.administrator).get(f"/api/v1/mid-price/{auction.pk}/").status_code in (401, 404)
    with pytest.raises(Invalid, match="above its own offer"):
        quote(world, auction, "B", "2", "1")
    with pytest.raises(Refused, match="not open"):
        bid(world, auction, "B", "1")
    with pytest.raises(NotAllowed):
        submissions.submit(world.manager, auction, "quoting", id, two_sided(1, 2))
    travel(minutes=30)
    with pytest.raises(Refused, match="Too late"):
        quote(world, auction, "B", "1", "2")
    assert quote(world, auction, "A", "1234.5678", "2345.6789", id) == Submission.objects.get()
    assert Entry.objects.get(action="midprice.late").secrecy == "names"


def test_crossed_quotes_trade_and_only_staff_see_with_whom(world, close):
    auction = open_auction(world)
    for code, prices in {"A": ("5.2", "5.6"), "B": ("4.6", "5.0"), "C": ("4.9", "5.3")}.items():
        quote(world, auction, code, *prices)
    assert (close(auction).state, to_points(auction.exact_mid)) == ("bidding", Decimal("5.1"))
    assert [code for code in "ABC" if "Your quote crossed" in subjects(world.bidders[code])] == ["A", "B"]

    def crossed(user):
        return [[*row.values()] for row in world.api(user).get(f"/api/v1/mid-price/{auction.pk}/").json()["crossed"]]

    assert (crossed(world.bidders["A"]), crossed(world.bidders["C"])) == ([["A", "buys", "5.1", ""]], [])
    assert crossed(world.manager) == [["A", "buys", "5.1", "B"], ["B", "sells", "5.1", "A"]]
    page = text(world, world.bidders["A"], auction)
    assert "Hazel Fund" in page and "Rowan Life" not in page and "Bittern" not in page


def test_with_no_quotes_there_is_no_auction_by_shares(world, close):
    assert close(open_auction(world)).state == "failed"


def test_settling_needs_two_managers_and_charges_no_fund(world, bidding, close):
    before = ledger.available(world.service)
    bid(world, bidding, "C", "4.9", 6000)
    bid(world, bidding, "D", "3.9")
    proposal = decisions.propose_settling(world.manager, close(bidding))
    assert "C takes 60.00%" in text(world, world.approver, proposal)
    with pytest.raises(NotAllowed):
        approvals.approve(world.manager, proposal)
    world.approve(proposal)
    assert list(bidding.holdings.values_list("proceeds", "returned")) == [
        (-40_500_00, 300 * MILLION),
        (-13_500_00, 100 * MILLION),
    ]
    assert "54,000.00" in text(world, world.bidders["C"], bidding)
    assert "Capybara" not in text(world, world.bidders["A"], bidding)
    assert ledger.available(world.service) == before
    with pytest.raises(Refused, match="not in a state"):
        decisions.propose_settling(world.manager, bidding)


def test_a_bid_is_rejected_only_after_its_bidder_could_correct_it(world, bidding, close, travel):
    for code in "BCD":
        bid(world, bidding, code, "5.9" if code != "D" else "4.5")
    close(bidding)
    with pytest.raises(Refused, match="only after it has been challenged"):
        decisions.propose_rejection(world.manager, bidding, "B", "A slip")
    for code in "BC":
        decisions.challenge(world.manager, bidding, code, "Did you mean 4.9?")
    for early in (
        lambda: decisions.propose_rejection(world.manager, bidding, "B", "A slip"),
        lambda: decisions.propose_settling(world.manager, bidding),
    ):
        with pytest.raises(Refused, match="correct it"):
            early()
    assert "Did you mean 4.9?" in text(world, world.bidders["C"], bidding)
    bid(world, bidding, "C", "4.9")
    for code in "CD":
        with pytest.raises(Refused, match="Too late"):
            bid(world, bidding, code, "5")
    travel(minutes=15)
    stale = decisions.propose_settling(world.manager, bidding)
    world.approve(decisions.propose_rejection(world.manager, bidding, "B", "A slip"))
    with pytest.raises(Refused, match="bids have changed"):
        world.approve(stale)
    world.approve(decisions.propose_settling(world.manager, bidding))
    assert list(bidding.participants.filter(share__gt=0).values_list("membership__code", "cash")) == [("C", -90_000_00)]


@pytest.mark.parametrize(
    "terms",
    [
        {"accounts": []},
        {"accounts": [stages.Account("nobody", "x", 1)]},
        {"accounts": [stages.Account("A", "x", 1)] * 2},
        {"accounts": [stages.Account("A", "x", 0)]},
        {"limit": 0},
        {"point_value": 10**17 - 1},
        {"currency": "ZZZ"},
    ],
)
def test_bad_terms_are_refused(world, terms):
    with pytest.raises(Invalid):
        open_auction(world, **terms)


def test_a_whole_auction_by_the_api(world, close):
    health.beat()

    def post(path, user=world.manager, **body):
        response = world.api(user).post(f"/api/v1/{path}/", body)
        assert response.status_code < 300, response.json()
        return response.content and response.json()

    accounts = [{"member": "A", "name": "Hazel", "notional": "2000000"}]
    terms = {"title": "Yen", "currency": "JPY", "point_value": "901", "limit": "1", "deadline": soon(minutes=5)}
    base = f"mid-price/{post(f'services/{world.service.pk}/mid-price', accounts=accounts, **terms)['id']}"
    post(f"{base}/extension", deadline=soon(minutes=20), reason="More time")
    for code in "BC":
        post(f"{base}/quotes", world.bidders[code], id=uuid.uuid4(), bid="-1.5" if code == "B" else "-9", offer="-0.5")
    post(f"{base}/withdrawals", world.bidders["C"], id=uuid.uuid4(), stage="quoting")
    auction = close(MidAuction.objects.get())
    post(f"{base}/bids", world.bidders["B"], id=uuid.uuid4(), pairs=[{"share": "100", "price": "-0.75"}])
    close(auction)
    world.approve(Proposal.objects.get(pk=post(f"{base}/settlement")["id"]))
    status = world.api(world.bidders["B"]).get(f"/api/v1/{base}/").json()
    assert (status["mid"], status["winners"]) == ("-1", [{"member": "B", "share": "100.00", "cash": "450"}])
    assert world.api(world.bidders["A"]).get(f"/api/v1/{base}/accounts/").json()["results"][0]["proceeds"] == "450"
    rows = world.api(world.auditor).get(f"/api/v1/{base}/participants/").json()["results"]
    assert [price["price"] for row in rows for price in row["prices"]] == ["-1.5", "-0.5", "-0.75"]


def test_a_cancelled_auctions_bids_are_never_opened(world, bidding, close):
    bid(world, bidding, "B", "4.7771")
    world.client(world.manager).post(f"/mid-price/{bidding.pk}/cancel/", {"reason": "Wrong swaps"})
    page = text(world, world.auditor, close(bidding))
    assert "Wrong swaps" in page and "4.7771" not in page


def test_a_quote_is_judged_by_its_stamp_and_the_stage_waits_for_it(world, travel):
    auction = open_auction(world)
    deadline = auction.deadline
    travel(minutes=31)
    web_process_behind(deadline, f"/api/v1/mid-price/{auction.pk}/quotes/")
    with pytest.raises(NotYet):
        stages.close_stage(auction.pk)
    with arrived(deadline, -2):
        quote(world, auction, "A", "4.9", "5.1")
    with arrived(deadline, -3), pytest.raises(Refused, match="sent after this"):
        quote(world, auction, "A", "1", "2")
    barrier.sign_off("other")
    stages.close_stage(auction.pk)
    with arrived(deadline, -1), pytest.raises(Refused, match="arrived in time"):
        quote(world, auction, "B", "4.9", "5.1")
    with arrived(deadline, 1), pytest.raises(Refused, match="Too late"):
        quote(world, auction, "C", "4.9", "5.1")
    assert (to_points(auction.exact_mid), subjects(world.manager)[-1]) == (5, "Not stored")


def test_a_stage_that_may_have_lost_a_quote_goes_on_with_its_prices_sealed(world, travel, close):
    auction = open_auction(world)
    quote(world, auction, "A", "4.9", "5.1")
    web_process_gone(auction.deadline, 20)
    travel(minutes=30)
    with pytest.raises(Refused, match="about to be extended"):
        quote(world, auction, "B", "5.9", "6.1")
    assert Entry.objects.get(action="midprice.resent").detail["member"] == "B"
    stages.close_stage(auction.pk)
    quote(world, auction, "B", "4.9", "5.1")
    assert (auction.state, auction.mid, subjects(world.bidders["C"])[-1]) == ("quoting", "", "Extended")
    assert close(auction).state == "bidding"


def test_settling_waits_for_a_correction_that_may_be_on_its_way(world, bidding, close, travel):
    bid(world, bidding, "A", "5.9")
    decisions.challenge(world.manager, close(bidding), "A", "A slipped digit?")
    until = bidding.participants.get(membership__code="A").correct_until
    travel(minutes=16)
    web_process_behind(until, f"/mid-price/{bidding.pk}/send/bidding/")
    with pytest.raises(Refused, match="still has time"):
        decisions.propose_settling(world.manager, bidding)
    with arrived(until, -1):
        bid(world, bidding, "A", "5.09")
    assert decisions.propose_settling(world.manager, bidding).is_pending


def test_a_quote_in_time_that_a_fault_of_ours_undoes_is_recorded_and_told(world):
    auction = open_auction(world)
    MidAuction.objects.update(sealing_key="gone")
    with pytest.raises(keys.MissingKey):
        quote(world, auction, "A", "4.9", "5.1")
    assert Entry.objects.get(action="midprice.not_stored").detail["member"] == "A"
    assert subjects(world.manager)[-1] == subjects(world.bidders["A"])[-1] == "Not stored"


def test_the_page_reads_a_quote_back_stores_it_once_and_gives_its_receipt(world):
    auction, client = open_auction(world), world.client(world.bidders["A"])
    url = f"/mid-price/{auction.pk}/send/quoting/"
    typed = {"client_id": uuid.uuid4(), "after_revision": 0, "bid": "4.9", "offer": "5.1"}
    assert "We offer 5.1 bp." in client.post(url, typed | {"step": "review"}).content.decode()
    assert not Submission.objects.exists()
    receipt_url = client.post(url, typed | {"step": "send"}).url
    assert client.post(url, typed | {"step": "send"}).url == receipt_url
    refused = client.post(url, typed | {"step": "send", "bid": "4.8"})
    assert "already been sent" in refused.content.decode() and refused.context["form"].data["after_revision"] == "1"
    signed, shown = client.get(f"{receipt_url[:-1]}.json").json(), client.get(receipt_url).content.decode()
    assert "Your quote has been received" in shown and signed["key"] in shown
    assert signed["body"]["quotes"][0] == {"lot": "bid", "share": "100.00", "price": "4.9"}
    stages.cancel(world.manager, auction, "Wrong swaps")
    assert "this quote does not bind" in client.get(receipt_url).content.decode()


def test_verification_finds_a_submission_that_is_not_what_its_receipt_says(world):
    auction = open_auction(world)
    sent = quote(world, auction, "A", "4.9", "5.1")
    assert not list(bid_faults())
    sent.pk, sent.participant = None, auction.participants.get(membership__code="B")
    sent.save()
    assert list(bid_faults()) == [
        f"Submission {sent.pk} has no audit entry.",
        f"Submission {sent.pk} has been changed: it is not what its sealed receipt says.",
    ]
