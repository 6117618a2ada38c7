import io

import openpyxl
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Account
from funds.core.services import events
from funds.engine import RULEBOOKS


def report(world, user):
    found = world.api(user).get(reverse("api_default_report", args=[world.default.pk])).json()
    return found | {section["name"]: section["rows"] for section in found["sections"]}


def sheets(world, user):
    response = world.client(user).get(reverse("default_report_workbook", args=[world.default.pk]))
    book = openpyxl.load_workbook(io.BytesIO(b"".join(response.streaming_content)))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


@pytest.fixture
def finished(world):
    world.declare()
    wrong = world.record("market", result="-99.00")
    world.approve(events.propose_correction(world.manager, wrong, {"type": "market", "result": "10.00"}, "Wrong sign"))
    world.auction({"A": -200_00, "B": -237_13})
    world.record("completion")
    world.record("recovery", amount="20.00")
    return world


def test_the_report_has_every_part_and_closes_to_zero(finished):
    found = report(finished, finished.auditor)
    assert [row[4] for row in found["timeline"]][1:3] == ["Superseded", "Correction, in effect"]
    assert found["auctions"][0][-3:] == ["2", "Aardvark Bank", "-200.00"]
    assert [row[0] for row in found["layers"]] == [layer.title for layer in finished.default.rules.layers]
    assert len(found["readings"]) == len(finished.default.rules.readings)
    assert [row[2] for row in found["reconciliation"]] == [
        *("200.00", "-10.00", "-20.00"),
        *("-20.00", "-100.00", "-10.00", "-40.00", "0.00", "0.00"),
    ]
    assert found["closes"]
    book = sheets(finished, finished.auditor)
    assert book["Reconciliation"][-1] == ["Left over", 0, 0, 0]
    assert len(book["Lines"]) == finished.default.allocations.first().lines.count() + 1


def test_a_ledger_that_disagrees_does_not_close(finished):
    stray = ledger.Move("A", "listed_funded", Account.LOSS, Account.CHARGED, 1, "Stray")
    ledger.post(finished.service, [stray], finished.default)
    found = report(finished, finished.auditor)
    assert (found["closes"], found["reconciliation"][-1]) == (False, ["Left over", "0.00", "-0.01", "0.01"])
    assert (
        "does not close"
        in finished.client(finished.auditor).get(reverse("default_report", args=[finished.default.pk])).text
    )


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_it_closes_with_an_uncovered_loss_under_every_rulebook(make_world, rulebook):
    world = make_world(rulebook)
    world.declare()
    world.record("market" if "market" in world.default.rules.event_types else "general", result="-1000.01")
    found = report(world, world.manager)
    assert found["closes"] and found["reconciliation"][-2][:2] == ["Uncovered", "-70.01"]


def test_a_member_reads_totals_and_its_own_figures_only(finished):
    for reader, own in ((finished.bidders["C"], {"Capybara Trust"}), (finished.trader, set())):
        page = finished.client(reader).get(reverse("default_report", args=[finished.default.pk])).text
        found = report(finished, reader)
        everything = f"{page} {found} {sheets(finished, reader)}"
        assert [
            word for word in ("Aardvark", "Bittern", "237.13", "Wrong sign", "Approver") if word in everything
        ] == []
        assert {row[0] for row in found.get("borne", ())} == own and found["closes"]


def test_seated_staff_at_otc_clear_learn_no_name(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", access.MANAGER)
    world.declare(seats=[seated])
    world.auction({"A": -200_00})
    assert "Aardvark" in str(report(world, world.manager))
    assert "Aardvark" not in f"{report(world, seated)} {sheets(world, seated)}"


def test_the_page_prints_every_row_in_no_more_queries(make_world):
    counts = []
    for size in (3, 60):
        world = make_world(name=f"Of {size}", firms={"X": "Xerus"} | {f"M{n}": f"Firm {n}" for n in range(size)})
        world.declare()
        world.record("market", result="-190.00")
        client, url = world.client(world.auditor), reverse("default_report", args=[world.default.pk])
        client.get(url)
        with CaptureQueriesContext(connection) as queries:
            page = client.get(url).text
        counts.append(len(queries))
        assert all(f"Firm {n}<" in page for n in range(size))
    assert counts[0] == counts[1]
