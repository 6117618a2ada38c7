import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from dmpsite.errors import Invalid
from funds.console import checklist
from funds.core import access
from funds.core.domain.calendars import local_day
from funds.engine import RULEBOOKS
from funds.recovery.services import calls
from tests.funds.sizing.helpers import (
    FIRMS,
    MILLION,
    configure,
    issue,
    margins,
    outstanding,
    propose_payment,
    set_member,
    stress,
    upload,
)

STAFF_PAGES = ("fund/", "sizing/", "interest/")
STAFF_ROUTES = ("balances/", "sizing/", "determinations/", "interest/", "sizing/payments/")
FORMS = ("interest/withdraw/", "sizing/release/", "sizing/remove/", "interest/rate/", "interest/post/")


def statuses(client, prefix, paths):
    return {client.get(prefix + path).status_code for path in paths}


def test_each_role_reaches_only_its_own_pages(fx):
    stress(fx)
    made, page = issue(fx), f"/services/{fx.service.pk}/"
    details = [made.get_absolute_url(), f"{made.get_absolute_url()}working/{made.requirements.first().pk}/"]
    trader = fx.person("Trader", access.TRADER, "A")
    expected = [
        (fx.administrator, 200, 200, 404, 404),
        (fx.manager, 200, 403, 200, 404),
        (fx.auditor, 200, 403, 200, 404),
        (fx.bidders["A"], 404, 404, 404, 200),
        (trader, 404, 404, 404, 404),
    ]
    for user, reads, writes, ledger, own in expected:
        client, api = fx.client(user), fx.api(user)
        assert statuses(client, page, STAFF_PAGES) | statuses(client, "", details) == {reads}, user
        assert statuses(api, f"/api/v1{page}", STAFF_ROUTES) | statuses(api, "/api/v1", details[:1]) == {reads}, user
        assert statuses(client, page, FORMS) == {writes}, user
        assert {client.get(f"{page}fund/?export=ledger.csv").status_code} | statuses(
            api, f"/api/v1{page}", ["ledger/"]
        ) == {ledger}
        assert statuses(client, page, ["own/"]) | statuses(api, f"/api/v1{page}", ["own/"]) == {own}, user


def test_a_seated_manager_who_may_not_know_bidders_sees_no_balances(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", access.MANAGER)
    world.declare(seats=[seated])
    assert statuses(world.client(seated), f"/services/{world.service.pk}/", STAFF_PAGES) == {404}


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_the_pages_open_before_anything_is_imported(make_world, rulebook):
    world = make_world(rulebook)
    page = f"/services/{world.service.pk}/"
    assert statuses(world.client(world.administrator), page, STAFF_PAGES + FORMS) == {200}
    assert statuses(world.client(world.bidders["A"]), page, ["own/"]) == {200}
    assert world.client(world.administrator).post(f"{page}sizing/prepare/").status_code == 302


def test_a_members_page_shows_its_own_working_and_no_other_firm(fx):
    stress(fx)
    made, page = issue(fx), f"/services/{fx.service.pk}/own/"
    client = fx.client(fx.bidders["A"])
    response, data = client.get(page), fx.api(fx.bidders["A"]).get(f"/api/v1{page}")
    working = {label: str(figure) for label, figure in response.context["workings"][0].rows()}
    assert (working["Uncovered stress loss"], working["Contribution"]) == ("100,000,000.00 USD", "91,667,000.00 USD")
    assert [str(row[1]) for row in response.context["ratios"].rows()] == ["50.00", "50.00"]
    assert data.json()["pool_ratios"] == {"EUR/USD": "1/2", "JPY/USD": "1/2"}
    assert data.json()["callable"][0]["left"] == "91667000.00"
    assert not [secret for secret in ("Bittern", "Capybara", "82,500", "82500") if secret in response.text + data.text]
    other = made.requirements.get(party="B")
    assert client.get(f"{page}working/{other.pk}/").status_code == 404


def test_the_chart_matches_its_table(fx):
    stress(fx, {"<b>%{y}": {"A": 50, "B": 40}}, day="2038-03-09")
    stress(fx)
    response = fx.client(fx.administrator).get(f"/services/{fx.service.pk}/sizing/")
    bars, line = response.context["chart"].figure["data"]
    rows = list(response.context["chart"].table.rows())
    assert list(bars["y"]) == [float(row[1].decimal) for row in rows] == [90e6, 160e6]
    assert set(line["y"]) == {176e6} and "<b>" not in response.text


def test_a_determination_leads_to_the_cash_page_and_shows_what_was_paid(fx):
    stress(fx)
    made = issue(fx)
    fx.approve(propose_payment(fx, A=41 * MILLION))
    page = fx.client(fx.administrator).get(made.get_absolute_url())
    assert [entry.url for entry in page.context["entries"]] == [f"/services/{fx.service.pk}/cash/record/"]
    assert [(row[0], row[2].minor) for row in page.context["payments"].rows()] == [("A", 41 * MILLION)]
    assert outstanding(fx)["A"] == 667_000_00


def test_the_fund_is_sized_and_paid_through_the_api(fx):
    stress(fx)
    api, second, base = fx.api(fx.administrator), fx.api(fx.second_administrator), f"/api/v1/services/{fx.service.pk}"

    def approve(response):
        assert response.status_code == 202, response.text
        assert second.post(f"/api/v1/proposals/{response.json()['id']}/approve/").status_code == 200

    assert api.get(f"{base}/sizing/").json()["days"] == {"2038-03-10": "160000000.00"}
    draft = api.post(f"{base}/determinations/", {}).json()
    assert (draft["fund"], draft["requirements"][2]["movement"]) == ("176000000.00", "-45000000.00")
    assert fx.api(fx.manager).post(f"/api/v1/determinations/{draft['id']}/propose/", {}).status_code == 403
    approve(api.post(f"/api/v1/determinations/{draft['id']}/propose/", {}))
    owed = api.get(f"{base}/sizing/payments/").json()["results"]
    paid = [{"requirement": each["id"], "amount": each["outstanding"].lstrip("-")} for each in owed]
    approve(api.post(f"{base}/sizing/payments/", {"payments": paid, "paid_on": str(local_day(fx.service))}))
    assert [row["available"] for row in api.get(f"{base}/balances/").json()["results"][1:]] == [
        "91667000.00",
        "82500000.00",
        "5000000.00",
    ]
    approve(api.post(f"{base}/interest/rates/", {"start": "2038-03-10", "percent": "-0.5"}))
    assert fx.api(fx.bidders["A"]).get(f"{base}/interest/rates/").json()["results"][0]["percent"] == "-0.5"


def test_queries_do_not_grow_with_members(make_world):
    counts = []
    for size in (0, 20):
        world = make_world("lch-fx", name=f"Size {size}", firms=FIRMS | {f"M{n}": f"Firm {n}" for n in range(size)})
        stress(world)
        made, client, page = issue(world), world.client(world.administrator), f"/services/{world.service.pk}/"
        urls = [f"{page}sizing/", f"{page}interest/", made.get_absolute_url(), made.proposal.get_absolute_url()]
        with CaptureQueriesContext(connection) as queries:
            assert statuses(client, "", urls) == {200}
        counts.append(len(queries))
    assert counts[0] == counts[1]


@pytest.mark.parametrize(
    ("rulebook", "expected"), [("lch-fx", [(30_00, 70_00), (0, 100_00)]), ("nasdaq", [(30_00, 70_00)])]
)
def test_what_can_still_be_called_falls_with_each_call(make_world, rulebook, expected):
    world = make_world(rulebook)
    world.declare()
    world.record("market", result="-650.00")
    world.approve(calls.propose_call(world.manager, world.default))
    table = world.client(world.bidders["A"]).get(f"/services/{world.service.pk}/own/").context["callable"]
    assert [(called.minor, left.minor) for _, left, called, _ in table.rows()] == expected


def test_an_unknown_id_is_one_error_however_many_rows_it_fills(fx):
    with pytest.raises(Invalid) as refusal:
        stress(fx, {name: {"A": 1, "Q": 1} for name in "xyz"})
    assert refusal.value.message.startswith("row 3, column member: Q is not a member")
    assert "(also in 2 more rows)" in refusal.value.message and "\n" not in refusal.value.message


def test_a_service_is_not_ready_until_its_first_pay_ins_are_recorded(fx):
    set_member(fx, "A", funded=0)
    stress(fx)
    issue(fx)
    gaps = {step.title: step.gap for step in checklist.of_service(fx.service).gaps if step.essential}
    assert gaps == {"Pay-ins": "Not yet paid in full: Aardvark Bank (A), Bittern Capital (B)."}
    fx.approve(propose_payment(fx))
    assert checklist.of_service(fx.service).is_ready


def test_an_old_file_of_members_warns_that_it_would_undo_a_determination(fx):
    stress(fx)
    issue(fx)
    upload(fx, "members", "id,name,funded", [("A", "Aardvark Bank", "50m")])
    page = fx.client(fx.second_administrator).get(fx.service.proposals.get(state="pending").get_absolute_url())
    assert "that a determination set, for A." in page.text


def test_at_nasdaq_the_headroom_and_the_checklist_count_the_clearing_houses_capital(make_world):
    """The two biggest lose 160m, which a fund of 140m meets with 20m of junior capital."""
    world = make_world("nasdaq", firms=FIRMS, currency="EUR")
    configure(world, sizing_regulatory_capital="0")
    stress(world)
    margins(world, dict.fromkeys(FIRMS, 1))
    chart = world.client(world.administrator).get(issue(world).get_absolute_url()).context["chart"]
    assert [x.plain for x in next(chart.table.rows())[-3:]] == ["140000000.00", "160000000.00", "0.00"]
    assert any("the clearing house" in step.gap for step in checklist.of_service(world.service).gaps)
