import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from auctions.drills.models import Drill
from dmpsite.work import health
from tests.auctions.drills.playing import open_round, play_out, practise, start, work

FORM = {"kind": "copy", "members": ["A"], "auctions": 1, "minutes": 5, "tolerance": 25, "robots": 5}
FORM |= {"rulebook": "lch-rates", "robots_manage": "on", "seed": 7}


def test_a_manager_starts_troubles_hurries_and_ends_a_drill_from_its_pages(world):
    health.beat()
    client = world.client(world.manager)
    form_url = client.get("/drills/new/").url
    assert "Aardvark Bank" in client.get(form_url).content.decode()
    url = client.post(form_url, FORM).url
    assert "The worker is declaring the default" in client.get(url).content.decode()
    work(drill := Drill.objects.get())
    client.post(f"{url}trouble/", {"kind": "unpaid"})
    client.post(f"{url}rounds/{open_round(drill).pk}/close/")
    work(drill)
    client.post(f"{url}end/")
    work(drill)
    assert [round.state for round in drill.rounds] == ["undone", "cancelled"]
    assert "Ended early" in client.get(url).content.decode()
    assert b"Aardvark Bank,Its own people,Absent" in b"".join(client.get(url, {"export": "marks.csv"}))
    assert b"Aardvark Bank,1,1" in b"".join(client.get(form_url[:-4], {"export": "record.csv"}))


def test_a_trader_practises_through_the_api(world):
    health.beat()
    api = world.api(world.bidders["A"])
    answer = api.post("/api/v1/drills/practice/", {"robots": 4, "rulebook": "lch-fx", "seed": 7}, format="json")
    assert answer.status_code == 201
    assert api.post("/api/v1/drills/practice/", {}, format="json").status_code == 409
    work(drill := Drill.objects.get(pk=answer.json()["id"]))
    url = f"/api/v1/drills/{drill.pk}/"
    (round,) = api.get(url).json()["rounds"]
    assert api.post(f"{url}rounds/{round}/close/").status_code == 202
    work(drill)
    report = api.get(url).json()
    assert report["drill"]["finished_at"]
    assert [(mark["firm"], mark["mark"]) for mark in report["marks"]] == [("Aardvark Bank", "absent")]
    assert [row["id"] for row in api.get("/api/v1/drills/").json()["results"]] == [drill.pk]


def test_a_member_learns_of_trouble_only_when_it_comes(world):
    drill = start(world, troubles=["unpaid"])
    url = f"/api/v1/drills/{drill.pk}/"
    assert world.api(world.bidders["A"]).get(url).json()["troubles"] == []
    assert world.api(world.manager).get(url).json()["troubles"] == [{"trouble": "unpaid", "happened_at": None}]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"auctions": 0}, "auctions"),
        ({"minutes": 10**30}, "minutes"),
        ({"seed": -1}, "seed"),
        ({"robots": "many"}, "robots"),
        ({"troubles": ["flood"]}, "flood"),
        ({"members": ["Z"]}, "not a member"),
        ({"basis": "practice"}, "practice"),
        ({"rulebook": "nasdaq"}, "keeps the service's rulebook"),
        ({"minuets": 5}, "no such field"),
    ],
)
def test_bad_input_names_its_cause_and_starts_nothing(world, body, cause):
    health.beat()
    answer = world.api(world.manager).post(f"/api/v1/services/{world.service.pk}/drills/", body, format="json")
    assert answer.status_code == 400
    assert cause in answer.content.decode()
    assert not Drill.objects.exists()


def test_without_a_worker_nothing_starts_and_the_form_says_so(world):
    page = world.client(world.manager).post(f"/services/{world.service.pk}/drills/new/", FORM)
    assert "No worker is running" in page.content.decode()
    assert not Drill.objects.exists()


def test_only_those_who_direct_a_drill_can_change_it(world):
    drill = start(world)
    round, live = open_round(drill), world.service.pk
    paths = [f"drills/{drill.pk}/{action}/" for action in ("trouble", "end", f"rounds/{round.pk}/close")]
    for user in (world.bidders["A"], world.auditor):
        for path in paths:
            assert world.client(user).post(f"/{path}", {"kind": "unpaid"}).status_code == 403
            body = {"trouble": "unpaid"}
            assert world.api(user).post(f"/api/v1/{path}", body, format="json").status_code == 403
        assert world.client(user).post(f"/services/{live}/drills/new/", FORM).status_code == 403
    assert world.client(world.manager).get("/drills/practice/").status_code == 403
    assert world.api(world.manager).post(f"/api/v1/services/{drill.service_id}/drills/").status_code == 409


def test_a_practice_cannot_hurry_a_live_round(world):
    world.declare()
    live, drill = world.open_round(), practise(world.bidders["A"])
    assert world.api(world.bidders["A"]).post(f"/api/v1/drills/{drill.pk}/rounds/{live.pk}/close/").status_code == 409


def test_queries_do_not_grow_with_the_members(make_world):
    counts = []
    for size in (3, 9):
        world = make_world(name=f"Of {size}", firms={f"M{n}": f"Firm {n}" for n in range(size)})
        client = world.client(world.manager)
        drill = play_out(start(world, members=None))
        urls = [drill.get_absolute_url(), f"/services/{world.service.pk}/drills/"]
        client.get(urls[0])
        health.beat()  # or the pages would depend on how long the drill took
        with CaptureQueriesContext(connection) as queries:
            assert [client.get(url).status_code for url in urls] == [200, 200]
            health.beat()
            assert client.post(f"{urls[1]}new/", FORM | {"members": ["M0", "M1"]}).status_code == 302
        counts.append(len(queries))
    assert counts[0] == counts[1]
