import io
import json
import zipfile

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from dmpsite.audit.models import Entry
from dmpsite.errors import Refused
from funds.core import access
from funds.core.services import declarations
from funds.engine import RULEBOOKS, allocate, parse_scenario
from funds.whatif import services, urls
from funds.whatif.models import Sandbox
from tests.funds.whatif.live import live_state

ROUTES = [route.name for route in urls.urlpatterns if str(route.pattern).startswith("sandboxes/")]


@pytest.fixture
def sandbox(world):
    """An auction loses 200: C's and D's stakes of 50 go first, and then 20 of the short bidder's."""
    world.declare()
    world.auction({"A": -250_00, "B": -260_00})
    return services.copy_default(world.manager, world.default)


def auction_id(sandbox):
    return sandbox.scenario["events"][0]["id"]


def charges(figures):
    return {id: held["funded"] for id, held in figures["borne"].items() if "funded" in held}


def test_changes_by_api_show_beside_the_original_and_touch_nothing_live(world, sandbox):
    before, api, event = live_state(world), world.api(world.manager), auction_id(sandbox)

    def post(route, **body):
        response = api.post(reverse(f"api_sandbox_{route}", args=[sandbox.pk]), body)
        assert response.status_code == 200, response.data
        assert charges(response.data["original"]) == {"B": "20.00", "C": "50.00", "D": "50.00"}
        return charges(response.data["changed"])

    assert post("bids", event=event, member="C", price="-250.00") == {
        "A": "10.00",
        "B": "50.00",
        "C": "10.00",
        "D": "50.00",
    }
    assert post("winners", event=event, member="B") == {"A": "26.67", "B": "26.67", "C": "26.66", "D": "50.00"}
    assert post("results", event=event, amount="100.00") == {"D": "30.00"}
    assert post("margin", margin="50.00") == {}
    assert post("losses", loss="40.00") == dict.fromkeys("ABCD", "10.00")
    assert post("moves", event="loss-1", before=event) == {"D": "40.00"}
    assert post("removals", event=event) == {}
    bought = post("auctions", title="Euro book", winner="D", price="-150.00", market="EUR", product="IRS")
    assert bought == dict.fromkeys("ABC", "10.00")
    assert post("reset") == {"B": "20.00", "C": "50.00", "D": "50.00"}

    thresholds = reverse("api_sandbox_thresholds", args=[sandbox.pk])
    assert api.get(thresholds).status_code == 202
    world.work()
    assert api.get(thresholds).data["members"]["B"]["reached"] == "230.01"
    comparison = reverse("api_sandbox_rulebooks", args=[sandbox.pk])
    assert [x["members"]["B"] for x in api.get(comparison).data["rulebooks"]] == ["20.00", "40.00", "40.00", "30.00"]
    chosen = api.put(comparison, {"thresholds": {event: "15.00"}}).data
    assert [x["members"]["B"] for x in chosen["rulebooks"]] == ["20.00", "0.00", "40.00", "30.00"]
    assert live_state(world) == before


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("bids", {"member": "X", "price": "1"}, "is not a member"),
        ("bids", {"member": "C", "price": None}, "no bid to withdraw"),
        ("bids", {"member": "C", "price": "1.001"}, "more decimals"),
        ("bids", {"member": "C", "price": "1", "lot": "gas"}, "not a bucket"),
        ("winners", {"member": "C"}, "no accepted bid"),
        ("moves", {"before": "nothing"}, "no event"),
        ("results", {"event": "nothing", "amount": "1"}, "no event"),
    ],
)
def test_a_bad_change_names_its_cause_and_changes_nothing(world, sandbox, route, body, cause):
    url = reverse(f"api_sandbox_{route}", args=[sandbox.pk])
    response = world.api(world.manager).post(url, {"event": auction_id(sandbox)} | body)
    assert response.status_code == 400 and cause in response.data["detail"]
    assert Sandbox.objects.get().revision == 0


def test_two_changes_at_once_do_not_overwrite_each_other(world, sandbox):
    stale = Sandbox.objects.get()
    services.add_loss(world.manager, sandbox, 1_00)
    with pytest.raises(Refused, match="changed a moment ago"):
        services.add_loss(world.manager, stale, 2_00)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_a_service_is_copied_net_of_charges_and_every_page_opens(make_world, rulebook):
    world = make_world(rulebook)
    world.declare()
    if rulebook != "otc-clear":
        world.record("market", result="-170.00")
    before, client = live_state(world), world.client(world.manager)
    form = {"defaulter": world.members["D"].pk, "margin": "5", "loss": "200", "name": "<b>D</b> fails"}
    assert client.post(reverse("new_sandbox", args=[world.service.pk]), form).status_code == 302
    sandbox = Sandbox.objects.get()
    left = "100.00" if rulebook == "otc-clear" else "90.00"
    assert [member["funded"] for member in sandbox.scenario["members"]] == [left] * 3
    event = "loss-1"
    if rulebook != "lch-repo":
        market, product = (*world.pools, ("", ""))[0]
        auction = {"title": "Book", "winner": "A", "price_sign": "minus", "price_size": "20", "market": market}
        auction |= {"product": product, "margin": "50", "rap": "1", "margin_share": "1", "riskiness": "5"}
        assert client.post(reverse("sandbox_add_auction", args=[sandbox.pk]), auction).status_code == 302
        event = "auction-1"
    world.work()
    for route in ROUTES:
        response = client.get(reverse(route, args=[sandbox.pk]), {"event": event})
        no_bids = rulebook == "lch-repo" and route in ("sandbox_bid", "sandbox_winner")
        assert response.status_code == (404 if no_bids else 200), route
        assert route in ("sandbox_workbook", "sandbox_scenario") or b"<b>D</b>" not in response.content
    assert client.post(reverse("sandbox_assumptions", args=[sandbox.pk]), {}).status_code == 302
    assert live_state(world) == before


def test_a_sandbox_is_named_copied_exported_and_deleted(world, sandbox):
    mine, theirs = world.client(world.manager), world.client(world.approver)
    mine.post(reverse("sandbox_rename", args=[sandbox.pk]), {"name": "Worse"})
    mine.post(reverse("sandbox_add_loss", args=[sandbox.pk]), {"loss": "8"})
    exported = json.loads(theirs.get(reverse("sandbox_scenario", args=[sandbox.pk])).content)
    assert exported["title"] == "Worse" and sum(allocate(parse_scenario(exported)).results.values()) == -258_00
    workbook = zipfile.ZipFile(io.BytesIO(b"".join(theirs.get(reverse("sandbox_workbook", args=[sandbox.pk])))))
    assert b"What each member pays" in workbook.read("xl/workbook.xml")

    assert theirs.post(reverse("sandbox_add_loss", args=[sandbox.pk]), {"loss": "1"}).status_code == 403
    assert theirs.post(reverse("sandbox_delete", args=[sandbox.pk])).status_code == 403
    theirs.post(reverse("sandbox_copy", args=[sandbox.pk]), {"name": "Mine"})
    mine.post(reverse("sandbox_delete", args=[sandbox.pk]))
    world.work()
    copy = Sandbox.objects.get()
    assert (copy.owner, copy.original, copy.changes) == (
        world.approver,
        sandbox.original,
        ["A further loss of 8.00 GBP"],
    )


def test_copying_and_opening_a_defaults_sandbox_are_audited_without_prices(world, sandbox):
    world.client(world.auditor).get(sandbox.get_absolute_url())
    looks = Entry.objects.filter(action="looked", default_id=world.default.pk)
    assert looks.filter(actor=world.manager, summary="Looked at the scenario file").exists()
    assert looks.filter(actor=world.auditor, summary__contains="sandbox").exists()
    assert not any("260" in entry.summary for entry in Entry.objects.filter(summary__contains="sandbox"))


def assert_hidden(world, user, sandbox):
    client, api = world.client(user), world.api(user)
    for route in ROUTES:
        assert client.get(reverse(route, args=[sandbox.pk])).status_code == 404, route
    for route in urls.api_patterns:
        if str(route.pattern).startswith("sandboxes/<"):
            url = reverse(route.name, args=[sandbox.pk])
            assert {api.get(url).status_code, api.post(url, {}).status_code} == {404, 405}, route.name
    assert api.get(reverse("api_sandboxes")).data["results"] == []
    assert client.post(reverse("default_sandboxes", args=[world.default.pk])).status_code == 404
    assert client.get(reverse("new_sandbox", args=[world.service.pk])).status_code == 404
    assert api.post(reverse("api_service_sandboxes", args=[world.service.pk]), {"loss": "1"}).status_code == 404


def test_members_administrators_and_other_services_staff_see_no_sandbox(world, make_world, sandbox):
    stranger = make_world("nasdaq", firms={"Q": "Quokka Bank"}).manager
    for user in (world.bidders["A"], world.trader, world.administrator, stranger):
        assert_hidden(world, user, sandbox)


def test_a_seat_that_hides_bidders_hides_the_sandboxes_that_its_holder_made_before(make_world):
    world = make_world("otc-clear")
    seated = world.person("Third manager", access.MANAGER)
    made = [services.copy_default(seated, world.declare()), services.copy_service(seated, world.service, None, 0, 1)]
    declarations.give_seats(world.manager, world.default, [seated.pk])
    for sandbox in made:
        assert_hidden(world, seated, sandbox)
        assert world.client(world.manager).get(sandbox.get_absolute_url()).status_code == 200


def test_queries_do_not_grow_with_members(make_world):
    counts = []
    for size in (3, 20):
        world = make_world(name=f"Of {size}", firms={f"M{n}": f"Firm {size}-{n}" for n in range(size)})
        sandbox, client = (
            services.copy_service(world.manager, world.service, None, 0, 50_00),
            world.client(world.manager),
        )
        world.work()
        with CaptureQueriesContext(connection) as queries:
            for route in ("sandbox", "sandbox_thresholds", "sandbox_rulebooks"):
                client.get(reverse(route, args=[sandbox.pk]))
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_larger_loss_takes_back_what_had_passed_to_another_service(world):
    document = services.copy_service(world.manager, world.service, world.members["X"], 100_00, 10_00).scenario
    document = document | {"format": 2, "events": [*document["events"], {"id": "out", "type": "transfer_out"}]}
    document["events"][-1]["margin"] = "50.00"
    sandbox = services.create(world.manager, world.service, "Surplus", "A test", document)
    services.set_result(world.manager, sandbox, "loss-1", -50_00)
    assert [event["id"] for event in sandbox.scenario["events"]] == ["loss-1", "out"]
    services.set_result(world.manager, sandbox, "loss-1", -50_01)
    assert [event["id"] for event in sandbox.scenario["events"]] == ["loss-1"]
    assert "nothing passes to the defaulter's other services" in sandbox.changes[-1]


def test_the_index_offers_each_default_that_the_reader_may_copy(world, sandbox):
    offered = world.client(world.auditor).get("/what-if/").context["defaults"]
    assert list(offered.items) == [world.default]


def test_a_refused_auction_names_each_term_that_is_missing(make_world):
    world = make_world("otc-clear")
    sandbox = services.copy_default(world.manager, world.declare())
    body = {"title": "Book", "winner": "A", "price": "-5.00", "market": "USD", "product": "IRS"}
    answer = world.api(world.manager).post(reverse("api_sandbox_auctions", args=[sandbox.pk]), body)
    assert answer.status_code == 400
    for term in ("rap", "margin_share", "riskiness"):
        assert f"{term}: is required" in answer.text
