import pytest

from funds.console import urls
from funds.core import access
from funds.core.models import Proposal, Service

SETUP = "/api/v1/setup"


def approve(world, answer):
    assert answer.status_code in (200, 202), answer.text
    for each in answer.json().get("proposals", [answer.json()]):
        world.approve(Proposal.objects.get(pk=each["id"]))
    return answer.json()


def test_a_service_is_set_up_through_the_api(world):
    api = world.api(world.administrator)
    pk = api.post(f"{SETUP}/services/", {"name": "Yen", "rulebook": "lch-fx", "currency": "JPY"}).json()["id"]
    base = f"{SETUP}/services/{pk}"
    change = {"capital": {"first": "500"}, "sizing": {"buffer": "15"}, "closed_days": ["2027-01-04"], "calendar": "jp"}
    approve(world, api.post(f"{base}/settings/", change))
    now = api.get(f"{base}/settings/").json()
    assert (now["capital"], now["sizing"]["buffer"], now["calendar"]) == ({"first": "500"}, "15", "JP")

    held = [{"market": "USD/JPY", "product": "NDF", "risk": "2.5"}]
    wanted = [
        {"id": "A", "firm": world.members["A"].firm_id, "funded": "900"},
        {"id": "N", "name": "Numbat", "positions": held},
    ]
    approve(world, api.post(f"{base}/members/", {"members": wanted}))
    listed = api.get(f"{base}/members/").json()["results"]
    assert [(row["name"], row["funded"]) for row in listed] == [("Aardvark Bank", "900"), ("Numbat", "0")]
    assert "Nothing was changed" in api.post(f"{base}/members/", {"members": listed}).text
    approve(world, api.post(f"{base}/members/removals/", {"id": "N"}))
    approve(world, api.post(f"{base}/rates/", {"currency": "USD", "rate": "151.2"}))
    assert api.get(f"{base}/rates/").json()["results"][0]["rate"] == "151.2"

    user = api.post(f"{SETUP}/users/", {"name": "Mo", "email": "mo@house.example", "firm": None}).json()["id"]
    assert approve(world, api.post(f"{base}/roles/", {"user": user, "role": "manager"}))["id"] is None
    [role] = api.get(f"{base}/roles/").json()["results"]
    assert api.delete(f"{SETUP}/roles/{role['id']}/").status_code == 204
    assert not access.role_holders(Service.objects.get(pk=pk), access.MANAGER).exists()
    assert api.patch(f"{SETUP}/users/{user}/", {"is_active": False}).json()["proposals"] == []
    firm = approve(world, api.post(f"{SETUP}/firms/", {"name": "Agency", "is_agent": True}))["id"]
    api.patch(f"{SETUP}/firms/{firm}/", {"name": "Aa"})
    assert api.get(f"{SETUP}/firms/").json()["results"][0] == {
        "id": firm,
        "name": "Aa",
        "lei": "",
        "parent": None,
        "is_agent": True,
    }
    assert [each["is_ready"] for each in api.get(f"{SETUP}/checklist/").json()["results"]] == [True, True, False]
    assert api.get(f"{SETUP}/history/").json()["results"][0]["summary"] == "Changed the firm Aa"


def test_nobody_else_finds_these_routes(world):
    for api in map(world.api, (world.manager, world.auditor, world.bidders["A"])):
        for route in (route for route in urls.api_patterns if route.name.startswith("api_setup_")):
            url = "/api/v1/" + str(route.pattern).replace("<int:pk>", str(world.service.pk))
            assert {api.get(url).status_code, api.post(url, {}).status_code} <= {403, 404}, url


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("settings", {"capital": {"third": "1"}}),
        ("settings", {"capital": {"first": "-1"}}),
        ("settings", {"sizing": {"floor": "1e99"}}),
        ("settings", {"sizing": {"buffer": "-1"}}),
        ("settings", {"recovery": {"period_days": "x"}}),
        ("settings", {"calendar": "ZZ"}),
        ("settings", {"rulebook": "none"}),
        ("members", {"members": [{"id": "N", "firm": 10**30}]}),
        ("members", {"members": [{"id": "A", "funded": "0.001"}]}),
        ("members", {"members": [{"id": "A", "sizing_exempt": True}]}),
        ("members", {"members": [{"id": "A", "funded": "1"}, {"id": "A", "funded": "2"}]}),
        ("rates", {"currency": "USD", "rate": "0"}),
        ("roles", {"user": 10**30, "role": "bidder"}),
        ("roles", {"user": 1, "role": "chief"}),
    ],
)
def test_bad_input_is_a_400(world, route, body):
    assert world.api(world.administrator).post(f"{SETUP}/services/{world.service.pk}/{route}/", body).status_code == 400
    assert not Proposal.objects.exists()
