import uuid

import pytest

from auctions.core.domain import receipts
from auctions.core.models import Bid, PhonedBid
from auctions.core.services import phoned, portfolios
from auctions.engine.formats import Quote
from dmpsite.errors import NotAllowed, Refused
from tests.auctions.core.helpers import dump, subjects, text

HEARD = [Quote(-7_654_321_09)]


@pytest.fixture
def call(world):
    world.declare()
    return phoned.enter(world.manager, world.open_round(), uuid.uuid4(), "A", "Ada, by call back", HEARD)


def test_a_phoned_bid_is_sealed_until_a_second_manager_gives_the_same_price(world, call):
    round = call.invitation.round
    assert "654" not in text(world, world.approver, call).partition("<h2>Confirm")[2].partition("csrf")[0]
    assert "7654321" not in dump() and not Bid.objects.exists()
    with pytest.raises(NotAllowed, match="second manager"):
        phoned.confirm(world.manager, call, HEARD)
    form = {"price_sign": "minus", "price_size": "7,654,321.09"}
    assert world.client(world.approver).post(call.get_absolute_url(), form).status_code == 302
    bid = Bid.objects.get()
    assert receipts.unseal(bid)["body"]["phoned_and_confirmed_by"] == world.approver.email
    assert subjects(world.bidders["A"])[-1] == "Phoned bid stored"
    assert "7,654,321.09" in text(world, world.bidders["A"], bid)
    page = text(world, world.manager, round)
    assert "By phone" in page and "7,654,321" not in page and "7654321" not in dump()
    assert world.client(world.manager).get(bid.get_absolute_url()).status_code == 404
    with pytest.raises(Refused, match="already been confirmed"):
        phoned.confirm(world.approver, call, HEARD)


def test_three_wrong_prices_discard_the_entry(world, call):
    for message in ("Tries left: 2", "Tries left: 1", "discarded"):
        with pytest.raises(Refused, match=message):
            phoned.confirm(world.approver, call, [Quote(7_654_321_09)])
    with pytest.raises(Refused, match="already been discarded"):
        phoned.confirm(world.approver, call, HEARD)


def test_it_must_be_confirmed_before_the_deadline(world, call, travel):
    travel(minutes=30)
    with pytest.raises(Refused, match="Too late"):
        phoned.confirm(world.approver, call, HEARD)
    world.work()
    assert "Not confirmed in time" in text(world, world.manager, call.invitation.round)


def test_it_never_replaces_a_bid_that_the_member_sent_after_the_call(world, call):
    own = world.bid(call.invitation.round, "A", -1)
    with pytest.raises(Refused, match="changed since this call"):
        phoned.confirm(world.approver, call, HEARD)
    assert list(Bid.objects.all()) == [own]


def test_it_is_void_once_the_portfolio_changes(world, call):
    portfolios.new_version(world.manager, call.invitation.round.portfolio, "A trade was added.")
    with pytest.raises(Refused, match="portfolio has changed"):
        phoned.confirm(world.approver, call, HEARD)


def test_entering_twice_is_harmless_and_a_new_call_replaces_the_last(world, call):
    round = call.invitation.round
    assert phoned.enter(world.manager, round, call.client_id, "A", call.caller, HEARD) == call
    with pytest.raises(Refused, match="different bid"):
        phoned.enter(world.approver, round, call.client_id, "A", call.caller, HEARD)
    with pytest.raises(NotAllowed):
        phoned.enter(world.bidders["A"], round, uuid.uuid4(), "A", "Ada", HEARD)
    newer = phoned.enter(world.manager, round, uuid.uuid4(), "A", "Ada", [Quote(1)])
    assert list(PhonedBid.objects.values_list("state", flat=True)) == ["waiting", "discarded"]
    assert len(newer.sealed) == len(call.sealed)
