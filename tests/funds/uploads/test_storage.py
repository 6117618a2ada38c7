"""A full disk, a failed transaction and the quota, for uploads and for packs."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.base import ContentFile
from django.db import connection, transaction
from django.test import RequestFactory
from django.urls import reverse

from auctions.trades.models import Attachment, Pack
from auctions.trades.services import common, packs
from dmpsite.api.models import StoredReply
from dmpsite.db import files
from dmpsite.tables.limits import MEGABYTE
from dmpsite.web.front.views import server_error
from dmpsite.work import jobs, runner, trouble
from funds.uploads import services
from funds.uploads.domain import quota
from funds.uploads.models import Upload
from funds.uploads.targets import targets
from tests.auctions.trades.helpers import load, simple
from tests.disk import ROOM, full_disk, stored_files

FULL = "disk is full"


@pytest.fixture(autouse=True)
def folder(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    return tmp_path


@pytest.fixture
def declared(world):
    world.declare()
    return world


def file(size=10, name="trades.csv"):
    return ContentFile(b"x" * size, name)


def start(world, size=10, user=None):
    return services.start(user or world.manager, targets()["trades"], world.default, file(size), {})


def fail(*arguments, **keywords):
    raise RuntimeError


def test_a_full_disk_is_a_refusal_in_words_that_leaves_nothing(declared, folder):
    portfolio, upload = declared.portfolio(), ["trades", declared.default.pk]
    pages, api = declared.client(declared.manager), declared.api(declared.manager)
    pages.raise_request_exception = False
    # Django holds the smaller in memory, and copies the larger to a temporary file before any view runs.
    for size in (2 * ROOM, 3 * MEGABYTE):
        with full_disk():
            for url in (reverse("upload", args=upload), reverse("attach_file", args=[portfolio.pk])):
                assert FULL in pages.post(url, {"file": file(size, "big.csv")}).text
            for url in (reverse("api_upload", args=upload), reverse("api_attachments", args=[portfolio.pk])):
                api.raise_request_exception = False
                reply = api.post(url, {"file": file(size, "big.csv")}, format="multipart")
                assert (reply.status_code, reply.json()["code"]) == (507, "storage_full")
    assert not (stored_files(folder) or Upload.objects.exists() or Attachment.objects.exists())


def test_a_pack_that_finds_the_disk_full_leaves_nothing_and_is_built_once_there_is_room(declared, folder, travel):
    portfolio = declared.portfolio()
    load(declared, simple(*(f"T{number},USD,IRS,1" for number in range(400))), portfolio=portfolio.pk)
    portfolio.refresh_from_db()
    common.order_pack(portfolio)
    before = stored_files(folder)
    with full_disk():  # trades.csv fits, and the workbook's working files do not
        runner.run_ready()
    assert FULL in trouble.failed().get().error and stored_files(folder) == before
    travel(minutes=1)
    runner.run_ready()
    assert Pack.objects.latest("pk").built_at and len(list((folder / "packs").iterdir())) == 3


def test_a_transaction_that_fails_after_the_file_is_written_leaves_nothing(declared, folder, monkeypatch):
    portfolio = declared.portfolio()
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "enqueue", fail)
        patch.setattr(common, "new_version", fail)
        for store in (lambda: start(declared), lambda: packs.attach(declared.manager, portfolio, file(name="a.txt"))):
            with pytest.raises(RuntimeError):
                store()
    monkeypatch.setattr(StoredReply, "save", fail)  # after the service has returned
    with pytest.raises(RuntimeError):
        url = reverse("api_upload", args=["trades", declared.default.pk])
        declared.api(declared.manager).post(url, {"file": file()}, format="multipart", headers={"Idempotency-Key": "k"})
    assert not (stored_files(folder) or Upload.objects.exists() or Attachment.objects.exists())


def test_the_worker_deletes_what_a_crash_left_and_nothing_else(
    declared, folder, travel, django_capture_on_commit_callbacks
):
    kept = start(declared)
    with transaction.atomic():
        lost = start(declared)
        transaction.set_rollback(True)
    (folder / "uploads" / "unmarked").touch()
    files.settle_abandoned()
    assert lost.path in stored_files(folder)
    travel(hours=7)
    with django_capture_on_commit_callbacks(execute=True):
        files.settle_abandoned()
    assert stored_files(folder) == [kept.path, "uploads/unmarked"]


def test_the_500_page_speaks_of_bids_only_where_there_was_one(declared, monkeypatch):
    monkeypatch.setattr(services, "start", fail)
    pages = declared.client(declared.manager)
    pages.raise_request_exception = False
    reply = pages.post(reverse("upload", args=["trades", declared.default.pk]), {"file": file()})
    assert reply.status_code == 500 and "The fault has been logged" in reply.text and " bid" not in reply.text
    bid = RequestFactory().post(reverse("bid", args=[1]))
    assert "A bid counts only if it has a receipt" in server_error(bid).text


def test_a_user_over_quota_is_told_what_to_do_and_gets_the_room_back(declared, settings, folder):
    settings.UPLOAD_QUOTA_MB = 1
    start(declared, MEGABYTE - 10)
    start(declared, 10)
    pages, api = declared.client(declared.manager), declared.api(declared.manager)
    arguments, before = ["trades", declared.default.pk], stored_files(folder)
    assert "confirm or discard" in pages.post(reverse("upload", args=arguments), {"file": file(1)}).text
    reply = api.post(reverse("api_upload", args=arguments), {"file": file(1)}, format="multipart")
    assert (reply.status_code, reply.json()["code"], stored_files(folder)) == (409, "over_quota", before)
    start(declared, user=declared.approver)

    runner.run_ready()
    assert "Discard the 2 files that wait" in pages.get("/uploads/").text
    assert "using 0 of your 1 MB, and 0 of your 1,000 files" in pages.post("/uploads/discard/", follow=True).text
    start(declared, 7)
    assert api.get("/api/v1/uploads/quota/").json()["bytes"] == 7
    assert quota.usage(declared.approver).files == 1


def test_attachments_count_for_a_week(declared, settings, travel):
    settings.UPLOAD_QUOTA_FILES, portfolio = 2, declared.portfolio()
    for size in (1, 2):
        packs.attach(declared.manager, portfolio, file(size, "curves.txt"))
    for store in (lambda: start(declared), lambda: packs.attach(declared.manager, portfolio, file(3, "curves.txt"))):
        with pytest.raises(quota.OverQuota, match="2 of your 2 files"):
            store()
    travel(days=7)
    assert start(declared).pk


@pytest.mark.postgres
def test_two_uploads_at_once_cannot_share_the_last_place(committed_db, make_world, settings, folder, monkeypatch):
    world, settings.UPLOAD_QUOTA_FILES = make_world(), 1
    world.declare()
    both, save = threading.Barrier(2), Upload.save

    def save_together(upload):
        """Without the lock, both would have been found room by now."""
        try:
            both.wait(1)
        except threading.BrokenBarrierError:
            both.abort()
        save(upload)

    def attempt(_):
        try:
            return start(world).path
        except quota.OverQuota:
            return ""
        finally:
            connection.close()

    monkeypatch.setattr(Upload, "save", save_together)
    with ThreadPoolExecutor(2) as pool:
        refused, stored = sorted(pool.map(attempt, range(2)))
    assert (refused, stored_files(folder)) == ("", [stored])
