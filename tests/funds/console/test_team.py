import pytest

from dmpsite.accounts.models import Firm, User
from funds.core import access

USERS = "/api/v1/firm/users/"


@pytest.fixture
def keeper(world):
    return world.person("Keeper", member="D", manages_firm=True)


def roles(user):
    return set(user.roles.values_list("name", flat=True))


def rights(service, *names):
    return {"roles": [{"service": service.pk, "role": name} for name in names], "manages_firm": False}


def test_a_firm_adds_changes_removes_and_brings_back_a_user(world, keeper, mailoutbox):
    page, boxes = world.client(keeper), f"service_{world.service.pk}"
    new = {"name": "Nia", "email": "Nia@Example.invalid", boxes: ["risk"]}
    listing = page.post("/team/new/", new, follow=True).text
    world.work()
    assert "Invited" in listing and "/invitation/" not in listing and "Bittern" not in listing
    assert [mail.to for mail in mailoutbox] == [["nia@example.invalid"]]
    user = User.objects.get(name="Nia")
    assert (user.firm, roles(user)) == (keeper.firm, {"risk"})
    assert "already has an account" in page.post("/team/new/", new).text
    page.post(f"/team/{user.pk}/", {boxes: ["bidder"]})
    assert roles(user) == {"bidder"}
    api = world.api(user)
    page.post(f"/team/{user.pk}/remove/")
    assert (roles(user), api.get("/api/v1/rounds/").status_code) == (set(), 401)
    page.post("/team/new/", new)
    assert (roles(user), api.get("/api/v1/rounds/").status_code) == ({"risk"}, 401)


def test_the_same_through_the_api(world, keeper, settings):
    settings.EMAIL_URL, api = "", world.api(keeper)
    made = api.post(USERS, {"name": "Nia", "email": "nia@example.invalid"} | rights(world.service, "risk")).json()
    path = f"{USERS}{made['user']['id']}/"
    assert (made["user"]["state"], "/accounts/invitation/" in made["link"]) == ("invited", True)
    assert api.post(f"{path}invitation/").json()["link"] != made["link"]
    assert api.put(path, rights(world.service, "bidder")).json()["roles"] == rights(world.service, "bidder")["roles"]
    assert api.delete(path).status_code == 204
    assert api.get(path).json()["state"] == "removed"
    assert {row["name"] for row in api.get(USERS).json()["results"]} == {
        "Keeper",
        "Nia",
        "Trader",
        world.bidders["D"].name,
    }


def test_a_firm_reaches_no_other_firm_no_staff_role_and_no_other_service(world, make_world, keeper):
    api, own = world.api(keeper), f"{USERS}{world.bidders['D'].pk}/"
    for stranger in (world.bidders["A"], world.manager):
        assert api.delete(f"{USERS}{stranger.pk}/").status_code == 404
        assert world.client(keeper).post(f"/team/{stranger.pk}/remove/").status_code == 404
    Firm.objects.filter(pk=keeper.firm_id).update(is_agent=True)
    for wrong in (rights(world.service, "manager"), rights(make_world("lch-fx").service, "bidder")):
        assert api.put(own, wrong).status_code == 400
    assert roles(world.bidders["D"]) == {"bidder"}
    for user in (world.bidders["D"], world.manager, world.administrator):
        assert world.api(user).get(USERS).status_code == world.client(user).get("/team/new/").status_code == 404
    assert api.put(f"{USERS}{keeper.pk}/", rights(world.service)).status_code == 400


def test_a_seated_trader_cannot_be_turned_into_a_bidder(make_world):
    world = make_world(dmg_may_bid=False)
    api = world.api(world.person("Keeper", member="D", manages_firm=True))
    world.declare()
    assert "sits on the DMG" in api.put(f"{USERS}{world.trader.pk}/", rights(world.service, "bidder")).text
    assert not access.access_to_default(world.trader, world.default).may_bid
