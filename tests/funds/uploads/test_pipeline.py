"""The pipeline, through a target that stores firms."""

import io
from datetime import date
from decimal import Decimal

import pytest
from django import forms
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse

from dmpsite.accounts.models import Firm
from dmpsite.audit.models import Entry
from dmpsite.errors import Invalid, Refused
from dmpsite.money import Money
from dmpsite.tables import limits, reader, writer
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.table import Badge, Column, Link, Table
from funds.core.models import Service
from funds.uploads import services
from funds.uploads.domain import reports
from funds.uploads.models import Upload
from funds.uploads.targets import Preview, Problem, Target, targets

KIND = Kind(
    "firms",
    "Firms",
    [Field("name"), Field("capital", "amount"), Field("since", "date", False)],
    key=("name",),
    examples=[("Alder", 5, date(2027, 3, 1))],
)
GOOD = b"name,capital\nNew one,1.50\nNew two,2\n"


class Firms(Target[Service]):
    name, title, kind, scope_model = "firms", "Import firms", KIND, Service

    def may_upload(self, user, scope):
        return user.is_staff

    def fields(self, user, scope):
        return {"lei": forms.CharField(required=False, max_length=5)}

    def preview(self, batch):
        known = set(Firm.objects.values_list("name", flat=True))
        new = [row for row in batch.rows if row["name"] not in known]
        columns = [Column("Name", lambda r: r["name"]), Column("Capital", lambda r: Money(r["capital"], r.currency))]
        columns.append(Column("Since", lambda r: r["since"]))
        problems = [Problem(row.number, "capital", "it is below zero") for row in batch.rows if row["capital"] < 0]
        return Preview(f"{len(new)} would be added.", [Table("added", "Added", columns, new)], problems)

    def store(self, batch):
        for row in batch.rows:
            Firm.objects.get_or_create(name=row["name"], lei=batch.options["lei"])
            if row["name"] in FAULTS:
                raise FAULTS[row["name"]]
        return "Stored them."


FAULTS = {"New refusal": Refused("The last one is refused."), "New crash": KeyError("secret")}


@pytest.fixture(autouse=True)
def target(monkeypatch, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    monkeypatch.setitem(targets(), "firms", Firms())


class Desk:
    def __init__(self, world):
        self.world, self.client = world, world.client(world.administrator)
        self.url = reverse("upload", args=["firms", world.service.pk])

    def send(self, content, **fields):
        self.client.post(self.url, {"file": SimpleUploadedFile("firms.csv", content), **fields})
        self.upload = Upload.objects.first()
        return self.page()

    def post(self, name="upload_detail", **fields):
        self.client.post(reverse(name, args=[self.upload.pk]), fields)
        return self.page()

    def page(self):
        self.world.work()
        self.upload.refresh_from_db()
        return self.client.get(self.upload.get_absolute_url()).text


@pytest.fixture
def desk(world):
    return Desk(world)


def stored():
    return sorted(Firm.objects.filter(name__startswith="New").values_list("name", "lei"))


class Payments(Firms):
    kind = "payments"

    def preview(self, batch):
        return Preview(f"The amounts are {[row['amount'] for row in batch.rows]}.")


def test_the_page_asks_whose_debit_it_is(desk, monkeypatch):
    monkeypatch.setitem(targets(), "firms", Payments())
    assert "camt.053" in desk.client.get(desk.url).text
    page = desk.send(b"date,amount,currency,reference,D/C\n2027-03-01,5,GBP,A,D\n")
    assert "What is a debit in this file?" in page and "--debit" not in page
    assert "The amounts are [-500]." in desk.post(debit="paid")
    assert "The amounts are [500]." in desk.post(debit="received")


def test_a_file_is_previewed_then_stored_once(desk, django_capture_on_commit_callbacks, monkeypatch):
    monkeypatch.setattr("dmpsite.work.jobs.ring", lambda job: None)
    page = desk.send(GOOD, lei="X")
    assert "2 would be added" in page and "1.50" in page and stored() == []
    path = desk.upload.path
    assert default_storage.exists(path)
    with django_capture_on_commit_callbacks(execute=True):
        assert "Stored them." in desk.post("upload_confirm", step=1)
    assert "Stored them." in desk.post("upload_confirm", step=1)
    services.read_then_preview_or_store(desk.upload.pk, desk.upload.step)
    assert stored() == [("New one", "X"), ("New two", "X")]
    assert Entry.objects.filter(action="upload.stored").count() == 1
    assert not default_storage.exists(path)


def test_progress_survives_a_reload(desk):
    url = desk.client.post(desk.url, {"file": SimpleUploadedFile("firms.csv", GOOD)}).url
    assert "Waiting for the worker" in desk.client.get(url).text
    Upload.objects.update(progress=40)
    assert 'value="40"' in desk.client.get(url).text and "data-pulse" in desk.client.get(url).text
    assert url in desk.client.get(reverse("uploads")).text


def test_every_error_is_listed_by_row(desk):
    desk.send(b"name,capital\nNew,x\nOther,1\n,2\nOther,3\n")
    assert [problem["row"] for problem in desk.upload.report["problems"]] == [2, 4, 5]
    assert "it is below zero" in desk.send(b"name,capital\nNew,1\nOther,-1\n")
    assert desk.client.post(reverse("upload_confirm", args=[desk.upload.pk])).status_code == 409


def test_unknown_columns_are_mapped_and_styles_asked(desk):
    assert "Read “Who” as" in desk.send(b"Who;capital;since\nNew;45.000;03/04/2027\n")
    page = desk.post(column_0="name")
    assert "day first" in page and "decimal comma" in page and "--d" not in page
    page = desk.post(column_0="name", dates="mdy", decimal="comma")
    assert "45,000.00" in page and "4 Mar 2027" in page


def test_the_sheet_is_asked_and_can_be_changed(desk):
    columns = [Column("name", lambda name: name), Column("capital", lambda name: 1)]
    book = io.BytesIO()
    writer.write_xlsx([Table("a", "May", columns, ["New a"]), Table("b", "June", columns, ["New b"])], book)
    assert "Which sheet?" in desk.send(book.getvalue())
    assert "New b" in desk.post(sheet="June")
    assert "New a" in desk.post(sheet="May")


@pytest.mark.parametrize(("name", "said"), [("New refusal", "last one is refused"), ("New crash", "server failed")])
def test_a_failure_while_storing_stores_nothing(desk, name, said):
    desk.send(GOOD + f"{name},1\n".encode())
    page = desk.post("upload_confirm")
    assert said in page and "secret" not in page and stored() == []


def test_a_preview_that_no_longer_holds_is_shown_again(desk):
    desk.send(GOOD)
    Firm.objects.create(name="New one")
    page = desk.post("upload_confirm", step=1)
    assert "data changed" in page and "1 would be added" in page and len(stored()) == 1
    desk.post("upload_confirm", step=1)
    assert len(stored()) == 1
    desk.post("upload_confirm", step=desk.upload.step)
    assert len(stored()) == 2


def test_only_the_uploader_sees_it_and_only_while_allowed(desk, world):
    desk.send(GOOD)
    other = world.second_administrator
    assert world.client(other).get(desk.upload.get_absolute_url()).status_code == 404
    assert world.api(other).post(f"/api/v1/uploads/{desk.upload.pk}/confirm/").status_code == 404
    assert world.api(other).get("/api/v1/uploads/").json()["count"] == 0
    assert world.client(world.bidders["A"]).get(desk.url).status_code == 403
    services.confirm(world.administrator, desk.upload)
    world.administrator.is_administrator = False
    world.administrator.save()
    world.work()
    assert stored() == [] and desk.client.get(desk.upload.get_absolute_url()).status_code == 404


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_the_template_uploads_as_it_is(desk, extension):
    assert f"?export=firms.{extension}" in desk.client.get(desk.url).text
    assert "1 would be added" in desk.send(desk.client.get(desk.url, {"export": f"firms.{extension}"}).getvalue())


def test_a_file_past_the_limit_is_refused_at_once(desk, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    assert "over the limit" in desk.client.post(desk.url, {"file": SimpleUploadedFile("f.csv", GOOD)}).text
    assert not Upload.objects.exists()


def test_an_abandoned_upload_is_deleted(desk, travel):
    desk.send(GOOD)
    services.discard_abandoned()
    assert "Nothing is stored yet" in desk.page()
    travel(days=8)
    services.discard_abandoned()
    assert "not confirmed within 7 days" in desk.page() and desk.upload.path == ""


def test_no_transaction_is_open_while_a_file_is_read(world, monkeypatch):
    depths, read, outside = [], reader.read_columns, len(connection.atomic_blocks)
    monkeypatch.setattr(
        reader, "read_columns", lambda *a, **k: depths.append(len(connection.atomic_blocks)) or read(*a, **k)
    )
    services.run(world.administrator, "firms", world.service, GOOD)
    assert depths == [outside, outside] and len(stored()) == 2
    with pytest.raises(Invalid, match="row 2, column capital"):
        services.run(world.administrator, "firms", world.service, b"name,capital\nA,-1\n")


def test_the_api_has_every_step(world):
    api, url = world.api(world.administrator), f"/api/v1/upload/firms/{world.service.pk}/"

    def send(**fields):
        return api.post(url, {"file": SimpleUploadedFile("f.csv", b"Who,capital\nNew,1\n"), **fields}, "multipart")

    assert "firms" in [target["name"] for target in api.get("/api/v1/upload/").json()["results"]]
    assert b"Alder" in api.get(f"{url}template/").getvalue()
    assert list(send(lie="x").json()["fields"]) == ["lie"] and list(send(lei="too long").json()["fields"]) == ["lei"]
    own = f"/api/v1/uploads/{send(lei='Y').json()['id']}/"
    world.work()
    assert api.get(own).json()["missing_columns"] == ["name"]
    assert api.post(f"{own}answers/", {"mapping": {"Who": "name"}}).status_code == 202
    world.work()
    assert api.get(own).json()["preview"][0]["rows"] == [["New", f"1.00 {world.service.currency}", None]]
    assert api.post(f"{own}confirm/", {}).status_code == 202
    world.work()
    assert api.get(own).json()["state"] == "stored" and stored() == [("New", "Y")]
    assert api.post(f"{own}discard/").status_code == 409


def test_a_preview_keeps_each_type_of_cell_and_says_when_it_is_cut():
    row = [Money(9_876_543_210_987_654, "GBP"), Decimal("0.10"), date(2027, 1, 1), Link(1, "/"), Badge("x"), True, None]
    table = Table("t", "T", [Column(str(i), lambda _, c=cell: c) for i, cell in enumerate(row)], range(1001))
    report = reports.of_preview(reader.read_columns(KIND, GOOD), Preview(tables=[table]))
    [back] = reports.tables(report)
    assert back.items[0] == row and back.title == "T (the first 1,000 of 1,001)"
