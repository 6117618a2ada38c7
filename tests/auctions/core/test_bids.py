import uuid

import pytest

from auctions.core import access
from auctions.core.access import own_bids as own_bid_access
from auctions.core.domain import receipts
from auctions.core.models import Bid
from auctions.core.services import portfolios
from auctions.engine.formats import Quote
from dmpsite import keys
from dmpsite.audit.models import Entry
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.access import RISK
from tests.auctions.core.helpers import dump, send, subjects, text
from tests.queries import sql_run


@pytest.fixture
def round(world):
    world.declare()
    return world.open_round()


def test_a_bid_gets_a_signed_receipt_and_its_price_is_nowhere_in_the_database(world, round):
    receipt = receipts.unseal(world.bid(round, "A", -7_654_321_09))
    assert receipt["body"]["quotes"] == [{"lot": "", "share": "100.00", "price": "-7654321.09"}]
    assert keys.is_signed_by(receipt, keys.public_keys()[receipt["key"]])
    assert "7654321" not in dump()
    assert "Aardvark" in dump()


def test_a_sealed_bids_length_does_not_tell_its_size(world, round):
    sizes = {len(world.bid(round, code, price).sealed) for code, price in (("A", 1), ("B", -(10**16)))}
    assert len(sizes) == 1


def test_the_same_id_gives_the_same_receipt_even_after_the_close(world, round):
    id, user = uuid.uuid4(), world.bidders["A"]
    first = send(user, round, -5_00, id=id)
    send(user, round, -6_00)
    world.close(round)
    assert receipts.unseal(send(user, round, -5_00, id=id)) == receipts.unseal(first)
    assert Bid.objects.count() == 2
    with pytest.raises(Refused, match="already used this id"):
        send(user, round, -7_00, id=id)


def test_two_firms_may_use_the_same_id(world, round):
    id = uuid.uuid4()
    assert send(world.bidders["A"], round, 1, id=id) != send(world.bidders["B"], round, 1, id=id)


def test_a_late_bid_is_refused_with_the_worker_stopped_and_logged_without_its_price(world, round, travel):
    early = world.bid(round, "A", -5_00)
    travel(minutes=30)
    with pytest.raises(Refused, match="Too late") as refusal:
        world.bid(round, "A", -7_654_321_09)
    with pytest.raises(Refused, match="Too late"):
        send(world.bidders["A"], round, None)
    round.refresh_from_db()
    assert (refusal.value.code, round.state, list(Bid.objects.standing())) == ("late", "open", [early])
    entry = Entry.objects.filter(action="bid.late").first()
    assert (entry.detail, entry.actor, entry.secrecy) == (
        {"round": round.pk, "member": "A"},
        world.bidders["A"],
        "names",
    )
    assert "7654321" not in dump()


def test_a_bid_is_refused_if_a_colleague_has_bid_since(world, round):
    world.bid(round, "A", -5_00)
    with pytest.raises(Refused) as refusal:
        send(world.bidders["A"], round, -6_00, after_revision=0)
    assert refusal.value.code == "stale"
    assert send(world.bidders["A"], round, -6_00, after_revision=1).revision == 2


def test_a_withdrawn_bid_is_not_ranked(world, round):
    with pytest.raises(Refused, match="no bid to withdraw"):
        send(world.bidders["A"], round, None)
    world.bid(round, "A", -5_00)
    send(world.bidders["A"], round, None)
    assert world.close(round).state == "failed"


def test_only_an_invited_firms_bidder_may_bid(world, round):
    for user in (
        world.manager,
        world.auditor,
        world.administrator,
        world.bidders["X"],
        world.person("Risk", RISK, "A"),
    ):
        with pytest.raises(NotAllowed):
            send(user, round, -5_00)
    with pytest.raises(NotAllowed):
        send(world.bidders["A"], round, -5_00, member="B")


def test_a_price_beyond_the_largest_amount_is_refused(world, round):
    with pytest.raises(Invalid, match="largest price"):
        world.bid(round, "A", -(10**17))


def test_storing_a_bid_takes_few_queries(world, round):
    world.bid(round, "A", 1)
    with sql_run() as statements:
        world.bid(round, "A", 2)
    assert 0 < len([sql for sql in statements if "SAVEPOINT" not in sql and "advisory" not in sql]) <= 10


def test_a_change_to_an_open_portfolio_voids_its_bids_and_tells_every_bidder(world, round):
    old, portfolio = world.bid(round, "A", -5_00), round.portfolio
    round.invitations.update(pack_opened_at=round.opens_at)
    same = {name: getattr(portfolio, name) for name in portfolios.OFFERED_FIELDS}
    portfolios.update(world.manager, portfolio, portfolios.Details(**same, estimated_loss=9))
    assert list(Bid.objects.standing()) == [old]

    portfolios.update(world.manager, portfolio, portfolios.Details(**same | {"margin": 5}))

    assert (portfolio.version, Bid.objects.standing().count()) == (2, 0)
    assert not round.invitations.exclude(pack_opened_at=None).exists()
    assert all(subjects(world.bidders[code])[-1] == "Portfolio changed, bids void" for code in "ABCD")
    assert "the earlier bid is void" in text(world, world.bidders["A"], round)
    assert "this bid is void" in text(world, world.bidders["A"], old)
    with pytest.raises(Refused) as refusal:
        send(world.bidders["B"], round, -5_00, portfolio_version=1)
    assert refusal.value.code == "stale_portfolio"
    new = send(world.bidders["B"], round, -5_00, portfolio_version=2)
    assert [row.bid for row in world.close(round).ranking.all()] == [new]


def test_a_portfolio_cannot_change_once_bidding_has_ended_or_change_its_rounds_currency(world, round, travel):
    portfolio = round.portfolio
    same = {name: getattr(portfolio, name) for name in portfolios.OFFERED_FIELDS}
    with pytest.raises(Refused, match="Cancel the round first"):
        portfolios.update(world.manager, portfolio, portfolios.Details(**same | {"currency": "JPY"}))
    travel(minutes=30)
    with pytest.raises(Refused, match="has ended"):
        portfolios.new_version(world.manager, portfolio, "A trade was added.")
    portfolio.refresh_from_db()
    assert portfolio.version == 1


def test_a_new_version_offers_the_portfolios_buckets_as_they_now_are(make_world):
    world = make_world("nasdaq")
    world.declare()
    round = world.open_round(offered=["power"])
    same = {name: getattr(round.portfolio, name) for name in portfolios.OFFERED_FIELDS}
    buckets = [*same["terms"]["buckets"], {"id": "coal", "margin": 1}]
    portfolios.update(world.manager, round.portfolio, portfolios.Details(**same | {"terms": {"buckets": buckets}}))
    world.bid(round, "A", [Quote(1, "coal"), Quote(1, "power")])
    with pytest.raises(Invalid, match="not a bucket"):
        world.bid(round, "A", [Quote(1, "gas")])


@pytest.mark.parametrize(
    ("currency", "typed", "price", "too_fine"), [("JPY", "1,250", "-1250", "1.5"), ("KWD", "1.005", "-1.005", "1.0005")]
)
def test_a_page_takes_prices_to_the_currencys_minor_unit(make_world, currency, typed, price, too_fine):
    world = make_world(currency=currency)
    world.declare()
    round, client = world.open_round(), world.client(world.bidders["A"])
    form = {"client_id": uuid.uuid4(), "after_revision": 0, "price_sign": "minus", "step": "send"}
    assert client.post(f"/rounds/{round.pk}/bid/", form | {"price_size": too_fine}).status_code == 200
    assert not Bid.objects.exists()
    twice = [client.post(f"/rounds/{round.pk}/bid/", form | {"price_size": typed}).url for _ in range(2)]
    assert twice == [Bid.objects.get().get_absolute_url()] * 2
    assert client.get(twice[0].rstrip("/") + ".json").json()["body"]["quotes"][0]["price"] == price


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"price": "1.001"},
        {"price": "1e3"},
        {"price": "NaN"},
        {"price": "9" * 20},
        {"price": "1", "quotes": []},
        {"quotes": []},
        {"quotes": [{"price": "1", "share": "0.001"}]},
        {"price": "1", "id": "not an id"},
        {"price": "1", "affiliates": ["B"]},
        {"prise": "1"},
    ],
)
def test_the_api_refuses_a_malformed_bid(world, round, body):
    response = world.api(world.bidders["A"]).post(f"/api/v1/rounds/{round.pk}/bids/", {"id": uuid.uuid4()} | body)
    assert (response.status_code, response.json()["code"], Bid.objects.count()) == (400, "invalid", 0)


def test_another_firms_receipt_is_not_found(world, round):
    bid = world.bid(round, "A", -5_00)
    api = f"/api/v1/rounds/{round.pk}/bids/{bid.client_id}/"
    assert world.api(world.bidders["A"]).get(api).status_code == 200
    for user in (world.bidders["B"], world.trader, world.manager, world.auditor):
        for query in ("", "?for=A"):
            assert world.client(user).get(bid.get_absolute_url() + query).status_code == 404
            assert world.api(user).get(api + query).status_code == 404
        assert not own_bid_access.own_bids(access.round_access_or_404(user, round.pk)).exists()


def test_a_form_sent_again_with_another_price_says_so_and_can_then_amend(world, round):
    client, path = world.client(world.bidders["A"]), f"/rounds/{round.pk}/bid/"
    form = {"client_id": uuid.uuid4(), "after_revision": 0, "price_sign": "minus", "price_size": "150", "step": "send"}
    assert client.post(path, form).url == client.post(path, form).url
    again = client.post(path, form | {"price_size": "140"})
    assert "What you typed has not been sent" in again.text and "This form has already been sent" in again.text
    assert Bid.objects.count() == 1
    client.post(path, again.context["form"].data)
    assert receipts.quotes_of(Bid.objects.standing().get()) == [Quote(-140_00)]


def test_bidding_from_a_file_is_offered_only_while_the_firm_has_an_open_round(world, round):
    def is_offered():
        return b"Bid from a file" in world.client(world.bidders["A"]).get(world.default.get_absolute_url()).content

    assert is_offered()
    world.close(round)
    assert not is_offered()
