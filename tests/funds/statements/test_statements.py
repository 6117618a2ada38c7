import io
import json
import zipfile
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from dmpsite import keys
from dmpsite.work import jobs, runner
from funds.core import access
from funds.engine import RULEBOOKS
from funds.statements.domain import arithmetic
from funds.statements.models import Query, Statement
from funds.statements.services import issuing
from tests.world import FIRMS

PRICES = {"A": -301_37, "B": -355_55, "C": -377_77}


@pytest.fixture
def sold(world):
    world.declare()
    world.auction(PRICES)
    return world


def latest(code):
    return Statement.objects.filter(membership__code=code).first()


def test_each_member_gets_a_numbered_statement_that_matches_the_ledger(sold):
    charged = sold.charged()
    assert charged["D"] == 50_00
    for code in "ABCD":
        assert Decimal(latest(code).document["body"]["total"]) * 100 == latest(code).total == charged.get(code, 0)
        assert sold.bidders[code].notices.filter(url=latest(code).get_absolute_url()).count() == 1
    posted = sold.default.allocations.filter(provisional=False).count()
    assert list(sold.members["D"].statements.values_list("number", flat=True)) == list(range(posted, 0, -1))
    assert latest("X") is None


def test_a_statement_never_changes_and_a_later_one_gives_the_difference(sold):
    first = latest("D")
    url = f"/statements/{first.pk}.json"
    issued = sold.client(sold.bidders["D"]).get(url).content
    sold.record("completion")
    sold.record("recovery", amount="50.00")
    count = Statement.objects.count()
    issuing.issue(first.allocation_id)
    assert Statement.objects.count() == count
    assert sold.client(sold.bidders["D"]).get(url).content == issued
    assert latest("D").change == sold.charged()["D"] - first.total < 0
    assert list(arithmetic.faults(latest("D").document["body"])) == []
    with pytest.raises(IntegrityError), transaction.atomic():
        Statement.objects.update(total=0)


def test_a_statement_holds_nothing_of_any_other_firm(sold):
    statement, page = latest("C"), sold.client(sold.bidders["C"])
    workbook = zipfile.ZipFile(io.BytesIO(b"".join(page.get(f"/statements/{statement.pk}.xlsx").streaming_content)))
    forms = [
        page.get(statement.get_absolute_url()).text,
        page.get(f"/statements/{statement.pk}.json").text,
        "".join(workbook.read(name).decode() for name in workbook.namelist()),
        sold.api(sold.bidders["C"]).get(f"/api/v1/statements/{statement.pk}/").text,
    ]
    secrets = [FIRMS[code] for code in "ABD"] + ["355.55", "35555", statement.allocation.scenario_hash]
    for text in forms:
        assert FIRMS["C"] in text and statement.document["body"]["lines"][0]["clause"] in text
        assert [secret for secret in secrets if secret in text] == []


def test_who_may_read_a_statement(sold):
    statement, risk = latest("C"), sold.person("Risk", access.RISK, "C")
    readers = {risk: 200, sold.manager: 200, sold.auditor: 200}
    readers |= {sold.bidders["B"]: 404, sold.trader: 404, sold.administrator: 404}
    for user, status in readers.items():
        page = sold.client(user)
        assert {page.get(f"/statements/{statement.pk}{end}").status_code for end in ("/", ".json", ".xlsx")} == {status}
        assert sold.api(user).get(f"/api/v1/statements/{statement.pk}/").status_code == status
    listed = sold.api(risk).get(f"/api/v1/defaults/{sold.default.pk}/statements/").json()["results"]
    assert {row["member"] for row in listed} == {"C"}
    found = sold.client(sold.manager).get(f"/defaults/{sold.default.pk}/statements/?member=capy").text
    assert FIRMS["C"] in found and FIRMS["B"] not in found


def test_a_provisional_allocation_issues_nothing_and_seated_staff_read_nothing(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", access.MANAGER)
    world.declare(seats=[seated])
    assert world.default.allocations.get().provisional and not Statement.objects.exists()
    world.auction(PRICES)
    url = latest("D").get_absolute_url()
    assert [world.client(user).get(url).status_code for user in (seated, world.approver)] == [404, 200]


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_the_arithmetic_can_be_redone_under_every_rulebook(make_world, rulebook):
    world = make_world(rulebook)
    world.declare()
    if world.default.rules.auction_formats[0] == "single":
        world.auction({"A": -601_37, "B": -655_55})
    elif "close_out" in world.default.rules.event_types:
        world.record("close_out", result="-601.37", margin_before="20.00", margin_after="10.00")
    else:
        world.record("market", result="-601.37")
    bodies = [statement.document["body"] for statement in Statement.objects.all()]
    assert any(body["lines"] for body in bodies)
    assert [fault for body in bodies for fault in arithmetic.faults(body)] == []


def test_verify_refuses_wrong_arithmetic_even_under_a_good_signature(sold, tmp_path):
    path, out = tmp_path / "statement.json", io.StringIO()
    body = latest("D").document["body"]
    body["lines"][0]["amount"] = "0.01"
    path.write_text(json.dumps(keys.sign(body)))
    with pytest.raises(CommandError):
        call_command("verify", str(path), stdout=out)
    assert "Line 1 is 0.01, but its working gives" in out.getvalue()
    assert "The total is 50.00, but the lines add up to" in out.getvalue()


def test_statements_wait_on_the_bulk_queue_and_cost_no_query_for_each_member(make_world):
    counts = []
    for size in (5, 40):
        world = make_world(name=f"Of {size}", firms={f"M{n}": f"Firm {n}" for n in range(size)} | {"X": "Gone"})
        world.declare()
        world.work = lambda: runner.run_ready(jobs.URGENT)
        world.record("market", result="-300.00")
        allocation = world.default.allocations.first()
        assert world.charged() and not allocation.statements.exists()
        with CaptureQueriesContext(connection) as queries:
            issuing.issue(allocation.pk)
        assert allocation.statements.count() == size
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_member_queries_a_line_and_a_manager_answers(sold):
    allocation, member = latest("D").allocation, sold.client(sold.bidders["D"])
    form = f"/defaults/{sold.default.pk}/queries/{allocation.number}/1/"
    assert form in member.get(latest("D").get_absolute_url()).text
    url = member.post(form, {"text": "Why <b>first</b>?"}).url
    assert member.post(form, {"text": "Why <b>first</b>?"}).url == url
    assert url in sold.client(sold.manager).get("/").text
    assert "Why &lt;b&gt;first" in sold.client(sold.auditor).get(url).text
    attempts = {sold.bidders["A"]: 404, sold.trader: 404, sold.bidders["D"]: 403, sold.auditor: 403, sold.manager: 302}
    assert {user: sold.client(user).post(url, {"text": "No bid."}).status_code for user in attempts} == attempts
    assert "No bid." in member.get(url).text
    assert sold.bidders["D"].notices.filter(url=url).count() == 1
    assert "already been answered" in sold.client(sold.approver).post(url, {"text": "Again"}).text


def test_queries_through_the_api(sold):
    path, member = f"/api/v1/defaults/{sold.default.pk}/queries/", sold.api(sold.bidders["D"])
    asked = {"allocation": latest("D").allocation.number, "line": 1, "text": "Why?"}
    assert [member.post(path, asked | wrong).status_code for wrong in ({"line": 99}, {"allocation": 99})] == [400, 400]
    assert sold.api(sold.manager).post(path, asked).status_code == 403
    assert member.post(path, asked).json()["answer"] is None
    answered = sold.api(sold.manager).post(f"/api/v1/queries/{Query.objects.get().pk}/answer/", {"text": "Because."})
    assert answered.json()["answer"] == member.get(path).json()["results"][0]["answer"] == "Because."
    assert sold.api(sold.bidders["A"]).get(path).json()["count"] == 0


def test_a_statement_prints_every_line_on_one_page(sold, monkeypatch):
    monkeypatch.setattr("dmpsite.tables.pages.PAGE_SIZE", 1)
    sold.record("market", result="-40.00")
    statement = latest("D")
    page = sold.client(sold.bidders["D"]).get(statement.get_absolute_url()).text
    lines = page.partition('id="lines"')[2].partition("<tfoot>")[0].partition("<tbody>")[2]
    assert lines.count("<tr>") == len(statement.document["body"]["lines"]) > 1
