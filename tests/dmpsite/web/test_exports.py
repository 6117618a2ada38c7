"""Large exports, which a worker builds. Here every table counts as large."""

import io
import os
import struct
import tempfile
from decimal import Decimal

import pytest
from cryptography.exceptions import InvalidTag
from django.urls import reverse

from dmpsite.audit.models import Entry
from dmpsite.tables import limits, sealed
from dmpsite.tables.downloads import Download
from dmpsite.tables.table import Column, Table
from dmpsite.web.exports import services
from dmpsite.web.exports.models import Export
from dmpsite.work import health, runner
from dmpsite.work.models import Job
from funds.core import access
from funds.core.models import Role, Seat
from tests.disk import full_disk, stored_files
from tests.routes.secrets import text_of

PRICE = "1234.56"


@pytest.fixture(autouse=True)
def folder(settings, tmp_path, monkeypatch):
    settings.MEDIA_ROOT = tmp_path
    monkeypatch.setattr(services, "MOST_ROWS_AT_ONCE", -1)
    return tmp_path


@pytest.fixture
def sold(make_world):
    world = make_world("otc-clear", funded=10_000_00)
    world.declare()
    world.auction({"A": -1234_56, "B": -2000_00})
    world.workbook = reverse("default_report_workbook", args=[world.default.pk])
    return world


def ask(world, user, url="/audit/?export=audit.csv"):
    pages = world.client(user)
    return pages, pages.get(url)["Location"]


def test_a_large_export_is_built_once_by_the_worker_for_the_person_who_asked(sold, folder):
    pages, address = ask(sold, sold.manager, sold.workbook)
    assert ask(sold, sold.manager, sold.workbook)[1] == address
    assert Job.objects.filter(name=services.BUILD).count() == 1
    assert "<progress" in pages.get(address).text and pages.get(f"{address}file/").status_code == 409

    runner.run_ready()
    services.build(str(Export.objects.get().pk))
    assert ask(sold, sold.manager, sold.workbook)[1] == address and "Download (" in pages.get(address).text
    looks = Entry.objects.filter(actor=sold.manager, summary="Looked at the default's report")
    before, reply = looks.count(), pages.get(f"{address}file/")
    assert PRICE in text_of(reply) and "report.xlsx" in reply["Content-Disposition"] and looks.count() == before + 1
    (stored,) = (folder / "exports").iterdir()
    assert b"xl/worksheets" not in stored.read_bytes()
    assert {sold.client(sold.approver).get(address + end).status_code for end in ("", "file/")} == {404}
    assert ask(sold, sold.manager, sold.workbook)[1] != address  # once fetched, asking means today's figures


def test_it_is_the_file_that_the_page_would_have_given_at_once(sold, monkeypatch):
    for user, url in [
        (sold.manager, f"/defaults/{sold.default.pk}/lines/?export=lines.csv&lines-page=2"),
        (sold.bidders["B"], f"/defaults/{sold.default.pk}/lines/?export=lines.csv"),
        (sold.auditor, "/audit/?export=audit.csv&action=round"),
        (sold.administrator, f"/admin/funds/membership/?service={sold.service.pk}&export=members.csv"),
    ]:
        pages, address = ask(sold, user, url)
        runner.run_ready()
        with monkeypatch.context() as patch:
            patch.setattr(services, "MOST_ROWS_AT_ONCE", 5000)
            assert pages.get(f"{address}file/").getvalue() == pages.get(url).getvalue()


def test_the_page_says_when_no_worker_is_building_it(world, travel):
    pages, address = ask(world, world.auditor)
    assert "No worker is running" in pages.get(address).text
    health.beat()
    assert "No worker" not in pages.get(address).text
    travel(seconds=31)
    health.beat()
    assert "No worker has moved this export on" in pages.get(address).text


@pytest.mark.parametrize("built", [False, True])
def test_a_seat_or_a_lost_role_ends_access_to_it(sold, built):
    asked = [ask(sold, user, sold.workbook) for user in (sold.manager, sold.auditor)]
    if built:
        runner.run_ready()
    Seat.objects.create(default=sold.default, user=sold.manager)
    Role.objects.filter(user=sold.auditor, name=access.AUDITOR).delete()
    runner.run_ready()
    for pages, address in asked:
        reply = pages.get(f"{address}file/")
        assert reply.status_code == (403 if built else 409) and "Your access has changed" in reply.text
    (seated, address), (removed, other) = asked
    again = seated.post(f"{address}again/")["Location"]
    runner.run_ready()
    masked = text_of(seated.get(f"{again}file/"))
    assert "Totals" in masked and "Every party" not in masked
    assert removed.post(f"{other}again/").status_code == 403


def test_it_is_deleted_on_request_or_after_a_day(world, folder, travel, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        (pages, first), (_, second), (_, stopped) = (
            ask(world, world.auditor, f"/audit/?export=audit.csv&text={text}") for text in "Lok"
        )
        assert "3 of your exports are still being built" in pages.get("/audit/?export=audit.xlsx").text
        pages.post(f"{stopped}delete/")
        runner.run_ready()
        assert len(list((folder / "exports").iterdir())) == 2
        for _ in range(2):
            assert pages.post(f"{first}delete/")["Location"] == "/exports/"
        travel(hours=24)
        assert world.client(world.auditor).get(f"{second}file/").status_code == 404
        services.delete_expired()
    assert not (stored_files(folder) or Export.objects.exists())


def test_a_full_disk_fails_it_in_words_and_it_can_be_built_again(world, folder):
    world.client(world.auditor).get("/audit/")
    Entry.objects.bulk_create(
        Entry(chain_id=f"staff:{world.auditor.pk}", number=number, at="2027-01-01T00:00Z", summary="x" * 1000)
        for number in range(1000, 1200)
    )
    pages, address = ask(world, world.auditor)
    with full_disk():
        runner.run_ready()
    assert "disk is full" in pages.get(address).text and not stored_files(folder)
    again = pages.post(f"{address}again/")["Location"]
    runner.run_ready()
    assert pages.get(f"{again}file/").getvalue().count(b"x" * 1000) == 200


def test_a_program_gets_the_workbook_itself_unless_it_offers_to_wait(sold):
    api, url = sold.api(sold.manager), reverse("api_default_report_workbook", args=[sold.default.pk])
    assert api.get(url).getvalue().startswith(b"PK") and not Export.objects.exists()
    reply = api.get(url, headers={"Prefer": "respond-async"})
    assert (reply.status_code, reply.json()["state"]) == (202, "building")
    runner.run_ready()
    assert api.get(reply["Location"]).json()["state"] == "ready"
    assert PRICE in text_of(api.get(f"{reply['Location']}file/"))


def test_a_workbook_too_large_for_memory_is_refused_unless_it_holds_no_prices(sold, monkeypatch):
    monkeypatch.setattr(limits, "CELLS_IN_MEMORY", 5)
    pages = sold.client(sold.auditor)
    assert "Export its tables as CSV" in pages.get(sold.workbook).text
    assert pages.get("/audit/?export=audit.xlsx").status_code == 302


@pytest.mark.parametrize("filename", ["prices.csv", "prices.xlsx"])
def test_no_working_file_holds_a_price(filename, monkeypatch):
    class Watched(io.BytesIO):
        def close(self):
            written.append(self.getvalue())

    written, target, key = [], io.BytesIO(), sealed.new_key()
    monkeypatch.setattr(tempfile, "SpooledTemporaryFile", lambda size: Watched())
    monkeypatch.delattr(tempfile, "mkstemp")  # with which XlsxWriter makes its working files
    Download([Table("prices", "Prices", [Column("Price", Decimal)], [PRICE] * 100)], filename).write_sealed(target, key)
    assert written and not any(PRICE.encode() in content for content in [*written, target.getvalue()])


@pytest.mark.parametrize("size", [0, 1, sealed.BLOCK, 2 * sealed.BLOCK + 1])
def test_a_sealed_file_reads_back_whole_or_not_at_all(size):
    plain, target, key = os.urandom(size), io.BytesIO(), sealed.new_key()
    writer = sealed.Writer(target, key)
    writer.write(plain)
    writer.finish()
    stored = target.getvalue()
    assert (sealed.reader(target, key).read(), writer.size) == (plain, size)
    for damaged in (stored[:-1], stored[: -20 - size % sealed.BLOCK]):
        with pytest.raises((InvalidTag, struct.error)):
            sealed.reader(io.BytesIO(damaged), key).read()
