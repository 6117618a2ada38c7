import uuid

import pytest

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.domain import receipts
from auctions.core.models import Mandate
from auctions.core.services import attendance, bulk, mandates, phoned
from auctions.engine.formats import Quote
from dmpsite.accounts.models import Firm
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.access import BIDDER, access_to_default
from funds.core.models import Membership
from tests.auctions.core.helpers import agent_for, make_group, send, subjects, text


@pytest.fixture
def round(world):
    world.declare()
    return world.open_round()


def award(world, round):
    return world.approve(world.propose_award(world.close(round))).events.get().body


def test_a_bid_counts_for_the_affiliates_that_it_names_and_its_sender_takes_the_portfolio(world, round):
    make_group(world, "A", "B", "C")
    send(world.bidders["B"], round, -151_37, affiliates=["A", "C"])
    attendance.remind(world.manager, round)
    assert [code for code in "ABCD" if "Reminder to bid" in subjects(world.bidders[code])] == ["D"]
    page = text(world, world.bidders["A"], round)
    assert "Bittern Capital has bid on behalf of your firm" in page and "151.37" not in page
    assert "Your firm has bid" in text(world, world.bidders["A"], "/")
    assert result_access.bid_count(access.round_access_or_404(world.trader, round.pk)) == 1

    body = award(world, round)

    assert (body["winner"], [bid["member"] for bid in body["bids"]]) == ("B", ["A", "B", "C"])
    assert world.charged() == {"D": 21_37}
    assert result_access.own_outcome(access.round_access_or_404(world.bidders["A"], round.pk)) == "represented"


def test_a_firm_is_told_when_an_affiliate_starts_and_stops_bidding_for_it(world, round):
    make_group(world, "A", "B", "C")
    for price, named in ((-150_00, ["B", "C"]), (-140_00, ["B", "C"]), (-140_00, ["B"])):
        send(world.bidders["A"], round, price, affiliates=named)
    starts, stops = "An affiliate has bid for you", "An affiliate no longer bids for you"
    assert (subjects(world.bidders["B"])[-2:], subjects(world.bidders["C"])[-2:]) == (
        ["Open for bids", starts],
        [starts, stops],
    )
    send(world.bidders["A"], round, None)
    assert subjects(world.bidders["B"])[-1] == stops


def test_an_amendment_by_phone_or_from_a_file_still_counts_for_the_surviving_affiliates(world, round):
    make_group(world, "A", "B", "C")
    send(world.bidders["A"], round, -150_00, affiliates=["B", "C"])
    call = phoned.enter(world.manager, round, uuid.uuid4(), "A", "Ada", [Quote(-140_00)])
    assert phoned.confirm(world.approver, call, [Quote(-140_00)]).affiliates == ["B", "C"]
    world.declare("C")
    reader = access_to_default(world.bidders["A"], round.default)
    items, _ = bulk.read(bulk.open_round_accesses(reader), b"portfolio,price\nBook 1,-130.00\n", "GBP")
    assert [bid.affiliates for bid in bulk.submit(reader, items)] == [["B"]]


def test_a_firms_own_bid_overrides_its_affiliates(world, round):
    make_group(world, "A", "B")
    world.bid(round, "B", -190_00)
    send(world.bidders["A"], round, -150_00, affiliates=["B"])
    assert award(world, round)["bids"] == [{"member": "A", "price": "-150.00"}, {"member": "B", "price": "-190.00"}]


@pytest.mark.parametrize("code", ["A", "C", "X", "nobody"])
def test_only_an_invited_affiliate_can_be_named(world, round, code):
    make_group(world, "A", "B", "X")
    with pytest.raises(Invalid, match="not an affiliate"):
        send(world.bidders["A"], round, -1, affiliates=[code])


def test_an_agent_bids_once_for_each_member_and_the_member_takes_the_portfolio(world, round):
    agent, id = agent_for(world, "A", "B"), uuid.uuid4()
    assert [row.membership.code for row in access.round_access_or_404(agent, round.pk).principals] == ["A", "B"]
    with pytest.raises(Invalid, match="Name the member"):
        send(agent, round, -1)
    with pytest.raises(NotAllowed):
        send(agent, round, -1, member="C")
    for_a, for_b = send(agent, round, -161_00, member="A", id=id), send(agent, round, -152_00, member="B", id=id)
    assert receipts.unseal(for_b)["body"]["agent"] == "Gecko Agency"
    assert "152.00" in text(world, agent, for_b) and "161.00" in text(world, world.bidders["A"], for_a)
    assert "Your funded stake" not in text(world, agent, round)
    assert "By agent Gecko Agency" in text(world, world.manager, round)
    assert award(world, round)["winner"] == "B"
    assert "Your bid has won" in subjects(agent)
    assert "bid has won" in text(world, agent, f"/rounds/{round.pk}/?for=B")


def test_a_members_own_bid_overrides_its_agents_and_is_hidden_from_it(world, round):
    agent = agent_for(world, "A")
    send(agent, round, -161_00)
    own = world.bid(round, "A", -177_77)
    for quotes in (-1, None):
        with pytest.raises(Refused, match="overrides"):
            send(agent, round, quotes)
    with pytest.raises(Refused, match="already used this id"):
        send(agent, round, -177_77, id=own.client_id)
    assert "177.77" not in text(world, agent, round)
    assert world.client(agent).get(own.get_absolute_url()).status_code == 404
    assert award(world, round)["bids"] == [{"member": "A", "price": "-177.77"}]
    assert not result_access.fills(access.round_access_or_404(agent, round.pk)).exists()


def test_an_agent_bids_on_the_page_for_the_member_that_it_chose(world, round):
    client = world.client(agent_for(world, "A", "B"))
    assert f"/rounds/{round.pk}/bid/?for=B" in client.get(f"/rounds/{round.pk}/?for=B").content.decode()
    form = {"client_id": uuid.uuid4(), "after_revision": 0, "price_sign": "minus", "price_size": "5", "step": "send"}
    receipt = client.post(f"/rounds/{round.pk}/bid/?for=B", form, follow=True)
    assert "Bittern Capital (B)" in receipt.content.decode()
    assert client.get(f"/rounds/{round.pk}/?for=C").status_code == 404


def test_an_agent_acts_for_three_members_unless_staff_waive_the_limit(world):
    firm, chief = agent_for(world, "A", "B", "C").firm, world.person("Chief", BIDDER, "D", manages_firm=True)
    with pytest.raises(Refused, match="at most 3"):
        mandates.grant(chief, world.members["D"], firm)
    with pytest.raises(NotAllowed):
        mandates.grant(chief, world.members["D"], firm, "We would like to")
    assert mandates.grant(world.manager, world.members["D"], firm, "No other agent").waiver == "No other agent"


def test_a_member_grants_and_revokes_only_its_own_mandate(world, round):
    agent, chief = agent_for(world, "B"), world.person("Chief", BIDDER, "A", manages_firm=True)
    for user, code in ((world.bidders["A"], "A"), (chief, "C"), (agent, "A")):
        with pytest.raises(NotAllowed):
            mandates.grant(user, world.members[code], agent.firm)
    with pytest.raises(Invalid):
        mandates.grant(chief, world.members["A"], world.members["C"].firm)
    client, base, others = world.client(chief), f"/services/{world.service.pk}/agents/", Mandate.objects.get()
    assert client.post(f"{base}new/", {"agent": agent.firm_id}).status_code == 302
    assert "Bittern" not in text(world, chief, base)
    assert client.post(f"{base}{others.pk}/revoke/").status_code == 404
    send(agent, round, -1, member="A")
    client.post(f"{base}{Mandate.objects.first().pk}/revoke/")
    with pytest.raises(NotAllowed):
        send(agent, round, -2, member="A")
    mandates.revoke(world.manager, others)
    assert world.client(agent).get(round.get_absolute_url()).status_code == 404


def test_an_agent_that_defaults_as_a_member_stops_acting_for_others(world, make_world):
    firm = world.members["X"].firm
    Firm.objects.filter(pk=firm.pk).update(is_agent=True)
    firm.refresh_from_db()
    Membership.objects.create(service=make_world("lch-fx").service, firm=firm, code="Z")  # so it can still sign in
    mandates.grant(world.manager, world.members["A"], firm)
    world.declare("X")
    round, agent = world.open_round(), world.bidders["X"]
    assert world.client(agent).get(round.get_absolute_url()).status_code == 404
    assert "Open for bids" not in subjects(agent)
    with pytest.raises(NotAllowed):
        send(agent, round, -1_00, member="A")
    with pytest.raises(Refused, match="Xerus Brothers is in default"):
        mandates.grant(world.manager, world.members["B"], firm)
