"""A round from opening to settlement, once by its forms and once by the API."""

import uuid

from auctions.core.models import Award, PhonedBid, Question, Round
from auctions.core.services import settlement
from auctions.engine.formats import Quote
from dmpsite.work import health
from funds.core.models import Proposal
from tests.auctions.core.helpers import agent_for, soon, text


def test_by_the_pages(world, travel):
    world.declare()
    health.beat()

    def post(path, user=world.manager, *, has_page=True, **form):
        if has_page:
            text(world, user, path)
        health.beat()
        response = world.client(user).post(path, form)
        assert response.status_code == 302, response.context["form"].errors
        text(world, user, response.url)
        if "/approvals/" in response.url:
            health.beat()
            world.approve(Proposal.objects.first())
        return response.url

    def at(minutes):
        return f"{soon(minutes=minutes):%Y-%m-%dT%H:%M:%S}"

    opening = f"/portfolios/{world.portfolio().pk}/open/"
    first = post(opening, opens_at=at(5), deadline=at(10), binds_for=5, format="two_way", max_spread="10")
    post(f"{first}cancel/", reason="Wrong format")
    base = post(opening, deadline=at(10), binds_for=5)
    post(f"{base}extend/", deadline=at(20), reason="More time")
    post(f"{base}excuse/?member=C", reason="Closed")
    post(f"{base}remind/", has_page=False)
    post(f"{base}broadcast/", text="Good evening")
    post(f"{base}ask/", world.bidders["A"], text="Fees?")
    post(f"{base}questions/{Question.objects.get().reference}/", question="Fees?", text="None")
    price = {"price_sign": "minus", "price_size": "150"}
    for code in "BA":
        post(f"{base}phoned/", client_id=uuid.uuid4(), member=code, caller="Ada", **price)
    post(PhonedBid.objects.first().get_absolute_url(), world.approver, **price)
    post(PhonedBid.objects.last().get_absolute_url() + "discard/", has_page=False)
    travel(minutes=21)
    world.work()
    health.beat()
    post(f"{base}reopen/", deadline=at(5), reason="Outage")
    travel(minutes=11)
    world.work()
    post(f"{base}ask-to-confirm/", has_page=False)
    post(f"{base}confirm/", world.bidders["A"], has_page=False)
    round = Round.objects.last()
    shown = world.client(world.manager).get(f"{base}award/").context["shown"]
    post(f"{base}award/", step="propose", shown=shown, **{f"r{round.pk}-winner0": world.alias(round, "A")})
    award = Award.objects.get()
    world.approve(settlement.propose_payment(world.manager, award, [award.fills.get().pk], "PAY-1"))
    post(f"/awards/{award.pk}/register/", fills=award.fills.get().pk)
    assert "Settled" in text(world, world.auditor, round.portfolio)
    post(f"/awards/{award.pk}/undo/", reason="Wrong book")
    assert "must be given back" in text(world, world.manager, award)
    assert "has been undone" in text(world, world.bidders["A"], round)


def test_by_the_api(world, travel):
    default, agent = world.declare(), agent_for(world)
    health.beat()

    def post(path, user=world.manager, **body):
        health.beat()
        response = world.api(user).post(f"/api/v1/{path}/" if "?" not in path else f"/api/v1/{path}", body)
        assert response.status_code < 300, response.json()
        if response.status_code == 202:
            world.approve(Proposal.objects.get(pk=response.json()["id"]))
        return response.content and response.json()

    def get(path, user=world.manager):
        return world.api(user).get(f"/api/v1/{path}/").json()

    (approved,) = get(f"services/{world.service.pk}/agents")["results"]
    mandate = post(f"services/{world.service.pk}/mandates", agent=approved["id"], member="B")
    portfolios = [world.portfolio().pk, world.portfolio().pk]
    first, second = post(f"defaults/{default.pk}/rounds", portfolios=portfolios, deadline=soon(minutes=10))
    assert post(f"rounds/{second['id']}/cancellation", reason="Wrong format")["state"] == "cancelled"
    two_way = post(f"portfolios/{portfolios[1]}/rounds", deadline=soon(days=1), format="two_way", max_spread="2.5")
    assert (two_way["lots"], two_way["max_spread"]) == (["A", "B"], "2.50")
    base = f"rounds/{first['id']}"
    post(f"{base}/extension", deadline=soon(minutes=20), reason="More time")
    post(f"{base}/excuses", member="C", reason="Closed")
    post(f"{base}/reminders")
    post(f"{base}/broadcasts", text="Good evening")
    question = post(f"{base}/questions", world.bidders["A"], text="Fees?")
    post(f"{base}/questions/{question['id']}/answer", question="Fees?", text="None")
    assert get(f"{base}/questions", world.bidders["A"])["results"][0]["answer"]["text"] == "None"
    assert post(f"{base}/bids/?for=B", agent, id=uuid.uuid4(), price="-160")["body"]["member"] == "B"
    call = post(f"{base}/phoned", id=uuid.uuid4(), member="A", caller="Ada", price="-150")
    assert post(f"{base}/phoned/{call['id']}", world.approver, price="-150.00")["state"] == "confirmed"
    rows = {row["member"]: (row["channel"], row["excuse"]) for row in get(f"{base}/participants")["results"]}
    assert rows == {"A": ("By phone", ""), "B": ("By agent Gecko Agency", ""), "C": ("", "Closed"), "D": ("", "")}
    travel(minutes=21)
    world.work()
    health.beat()
    post(f"{base}/reopening", deadline=soon(minutes=5), reason="Outage")
    travel(minutes=70)
    world.work()
    post(f"{base}/ask-to-confirm")
    assert (
        post(f"{base}/confirmation", world.bidders["A"])["binds_until"]
        == get(base, world.bidders["A"])["bid_binds_until"]
    )
    post(f"defaults/{default.pk}/awards", sales=[{"round": first["id"]}])
    (award,) = get(f"portfolios/{portfolios[0]}/awards")["results"]
    fills = [fill["id"] for fill in award["fills"]]
    post(f"awards/{award['id']}/payments", fills=fills, reference="PAY-1")
    assert post(f"awards/{award['id']}/registrations", fills=fills)["settlement"] == "settled"
    post(f"awards/{award['id']}/undoing", reason="Wrong winner", decide_again=True)
    assert (get(f"awards/{award['id']}")["settlement"], get(base)["round"]["state"]) == ("undone", "closed")
    revoked = world.api(world.manager).delete(f"/api/v1/services/{world.service.pk}/mandates/{mandate['id']}/")
    assert revoked.status_code == 204


def test_the_api_takes_no_deadline_without_its_offset(world):
    world.declare()
    health.beat()
    path, api = f"/api/v1/portfolios/{world.portfolio().pk}/rounds/", world.api(world.manager)
    day = soon(days=2).date()
    refused = api.post(path, {"deadline": f"{day}T17:00:00"})
    assert refused.status_code == 400 and "with its offset" in refused.json()["fields"]["deadline"][0]
    assert api.post(path, {"deadline": f"{day}T17:00:00+08:00"}).json()["deadline"] == f"{day}T09:00:00Z"


def test_a_portfolio_that_is_read_and_written_back_by_the_api_is_unchanged(make_world):
    world = make_world("otc-clear")
    world.declare()
    path, api = f"/api/v1/portfolios/{world.open_round().portfolio_id}/", world.api(world.manager)
    read = api.get(path).json()
    assert (read["rap"], read["rap_percent"]) == ("50", "100.00")
    worked_out = ("id", "default", "version", "state", "percent_on_offer", "rap_percent")
    assert api.put(path, {key: value for key, value in read.items() if key not in worked_out}).json() == read


def test_after_a_partial_sale_members_read_what_is_left_and_only_staff_the_base_price(make_world):
    world = make_world("lch-repo")
    world.declare()
    round = world.auction({"A": [Quote(-10_00, share=2500)], "B": [Quote(-12_00, share=1500)]})
    path = f"/api/v1/portfolios/{round.portfolio_id}/"
    staff, member = (world.api(user).get(path).json() for user in (world.manager, world.bidders["C"]))
    assert (staff["base_price"], member["percent_on_offer"], "base_price" in member) == ("-72.00", "60.00", False)
    page = text(world, world.bidders["C"], round)
    assert "Last price filled, per 100%" in page and "The bidder receives 12.00 EUR" in page
