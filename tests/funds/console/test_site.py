import re

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from auctions.drills.domain import invent
from dmpsite.accounts.models import Firm, User
from funds.console.admin.site import site
from tests.world import FIRMS

LISTS = [f"/admin/{model._meta.app_label}/{model._meta.model_name}/" for model in site._registry]


def pages_reached(client):
    seen, waiting = {}, ["/admin/"]
    while waiting:
        url = waiting.pop()
        if re.sub(r"\d+", "", url) not in {re.sub(r"\d+", "", other) for other in seen}:
            seen[url] = response = client.get(url, follow=True)
            waiting += re.findall(r'href="(/admin/[^"?]*)', response.text)
    return seen


def test_every_page_opens_for_an_administrator_and_for_nobody_else(make_world):
    world = make_world(firms={"A": "<b>Aardvark</b>", "X": "Xerus"})
    pages = pages_reached(world.client(world.administrator))
    assert {*LISTS, *(f"{url}add/" for url in LISTS)} < pages.keys()
    others = [world.client(user) for user in (world.manager, world.auditor, world.bidders["A"])]
    for url, response in pages.items():
        assert response.status_code == 200, url
        assert not re.search(r"<style|style=|<b>Aardvark", response.text), url
        assert [client.get(url).status_code for client in others] == [404] * 3, url
        assert others[0].post(url).status_code == 404
        assert Client().get(url).url.startswith("/accounts/login/")


def test_the_console_has_no_sign_in_of_its_own(world):
    world.administrator.set_password("correct horse battery")
    world.administrator.save()
    client = Client()
    response = client.post(
        "/admin/login/", {"username": world.administrator.email, "password": "correct horse battery"}
    )
    assert response.url == "/accounts/login/?next=/admin/" and "_auth_user_id" not in client.session


def test_drills_and_robots_stay_out(world, make_world):
    drill = make_world(name="Zebra drill", is_drill=True, firms={"Z": "Zebra Bank"})
    Firm.objects.filter(name="Zebra Bank").update(is_invented=True)
    invent.robots([("Zebra robot", world.members["A"].firm)])
    client = world.client(world.administrator)
    assert not [url for url in LISTS if "Zebra" in client.get(url).text + client.get(f"{url}add/").text]
    assert client.get(f"/admin/funds/service/{drill.service.pk}/change/").status_code == 404
    assert client.get(f"/admin/funds/membership/{drill.members['Z'].pk}/change/").status_code == 404


def test_search_filters_and_sorting(world, make_world):
    other = make_world("lch-fx", firms={"Q": "Quokka Bank"})
    client = world.client(world.administrator)

    def ids(query):
        return [row[0] for row in client.get(f"/admin/funds/membership/?{query}").context["table"].rows()]

    assert ids("q=bank&o=Name") == ["A", "Q"]
    assert ids(f"q=bank&service={other.service.pk}") == ["Q"]
    assert ids("o=Newest")[:2] == ["Q", "X"]
    assert ids("status=defaulted") == ids("service=nonsense") == ids("gap=positions") == []
    everyone = client.get("/admin/accounts/user/?password__startswith=zzz").context["table"]
    assert len(list(everyone.rows())) == User.objects.count()


@pytest.mark.parametrize(
    "query", ["q=%00", "q=%22", "p=x&o=9", "_to_field=password", "_popup=1&all=", "service=%00", "e=1"]
)
def test_an_odd_query_is_never_a_server_error(world, query):
    client = world.client(world.administrator)
    assert {client.get(f"{url}?{query}").status_code for url in LISTS} <= {200, 400}


def test_every_list_exports(world):
    client = world.client(world.administrator)
    for url in LISTS:
        name = client.get(url).context["table"].name
        assert b"".join(client.get(f"{url}?export={name}.xlsx").streaming_content).startswith(b"PK")


def test_queries_do_not_grow_with_members(make_world):
    counts = []
    for size in (0, 20):
        world = make_world(name=f"Size {size}", firms=FIRMS | {f"M{n}": f"Firm {n}" for n in range(size)})
        client, pk = world.client(world.administrator), world.service.pk
        urls = [*(f"{url}?service={pk}" for url in LISTS[1:]), *(f"/services/{pk}/{tab}" for tab in ("", "fund/"))]
        with CaptureQueriesContext(connection) as queries:
            assert {client.get(url).status_code for url in urls} == {200}
        counts.append(len(queries))
    assert counts[0] == counts[1]
