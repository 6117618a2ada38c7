"""Asking for a large export, the worker's building of it, and fetching it."""

import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from django.core.files.base import File
from django.core.files.storage import default_storage
from django.db import OperationalError, transaction
from django.db.models import QuerySet
from django.http import FileResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac

from dmpsite.accounts.models import User
from dmpsite.db import clock, files, locks
from dmpsite.errors import DATABASE_FAILURES, Refused
from dmpsite.tables import downloads, sealed
from dmpsite.web.exports import access
from dmpsite.web.exports.models import KEPT_FOR, Export
from dmpsite.work import health, jobs

State = Export.State
STALLED_AFTER = timedelta(seconds=30)
BUILD = "exports.build"
MOST_ROWS_AT_ONCE = 5000
MOST_BUILDING, MOST_KEPT = 3, 20  # for each user
# Asking again gives a finished file that was never fetched, while it is this fresh.
FRESH_FOR = timedelta(minutes=5)

logger = logging.getLogger(__name__)


def is_large(download: downloads.Download) -> bool:
    return download.rows > MOST_ROWS_AT_ONCE


def request_export(user: User, address: str, download: downloads.Download) -> Export:
    """Queue and return an export, or a like recent one. `download` is what this address has just given the user."""
    download.require_possible()
    same = {
        "address_digest": salted_hmac("export", address, algorithm="sha256").hexdigest(),
        "standing": access.fingerprint_of_rights(user),
    }
    with transaction.atomic():
        locks.take(Export(pk=f"of {user.pk}"), shared=False)
        now, building = clock.now(), access.exports(user).filter(state=State.BUILDING)
        fresh = access.exports(user).filter(state=State.READY, is_fetched=False, touched_at__gt=now - FRESH_FOR)
        if found := (building | fresh).filter(**same).first():
            return found
        if building.count() >= MOST_BUILDING:
            raise Refused(
                f"{MOST_BUILDING} of your exports are still being built. Wait for one, or delete one under "
                "“Your exports”.",
                code="too_many_exports",
            )
        title = download.tables[0].title if len(download.tables) == 1 else "Workbook"
        export = Export(user=user, title=title[:200], filename=download.filename, rows=download.rows, **same)
        export.sealed, export.asked_at, export.touched_at = export.seal(address), now, now
        export.save()
        delete(user.exports.filter(pk__in=list(user.exports.values_list("pk", flat=True)[MOST_KEPT:])))
        jobs.enqueue(BUILD, export_id=str(export.pk))
        return export


def ask_again(export: Export) -> Export:
    """Return the export asked for again, with today's figures and access. The old one stays until it expires."""
    download = access.ask_page_again(export)
    Export.objects.filter(pk=export.pk, state=State.READY).update(is_fetched=True)
    return request_export(export.user, export.unseal()[0], download)


class _NoLongerWanted(Exception):
    pass


def _reporter(row: QuerySet[Export]) -> Callable[[float], None]:
    last = 0.0

    def report(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last >= 0.5:
            last = time.monotonic()
            with suppress(OperationalError):  # a busy database must not cost the export
                if not row.update(progress=max(1, int(fraction * 95)), touched_at=clock.now()):
                    raise _NoLongerWanted

    return report


def build(export_id: str) -> None:
    """Build an export's file. If two workers build it, the row takes the first file and the second is deleted."""
    row = Export.objects.filter(pk=export_id, state=State.BUILDING)
    if (export := row.select_related("user").first()) is None:
        return
    report, key = _reporter(row), sealed.new_key()
    try:
        with timezone.override(None), files.deleting_unreferenced_files(), tempfile.TemporaryFile() as scratch:
            report(0)
            access.require_same_standing(export)
            download = access.ask_page_again(export)
            size = download.write_sealed(scratch, key, report)
            built = {"path": files.save("exports", File(scratch)), "size": size, "rows": download.rows}
            secrets = export.seal(export.unseal()[0], key)
            row.update(state=State.READY, progress=100, touched_at=clock.now(), sealed=secrets, **built)
    except _NoLongerWanted:
        return
    except Refused as refusal:
        row.update(state=State.FAILED, failure=refusal.message[:300])
    except DATABASE_FAILURES:
        raise  # the database is busy or away, and the job will be tried again
    except Exception:
        logger.exception("Export %s failed", export_id)
        row.update(state=State.FAILED, failure="The server failed on this export. Its log has the cause.")


def fetch(export: Export) -> FileResponse:
    if export.state != State.READY:
        raise Refused(export.failure or "The export is still being built.", code=f"export_{export.state}")
    access.require_same_standing(export)
    access.ask_page_again(export)
    Export.objects.filter(pk=export.pk).update(is_fetched=True)
    try:
        source = default_storage.open(export.path)
    except FileNotFoundError:
        raise Refused("The file is missing from storage, which web and worker must share.") from None
    return downloads.unsealed(source, export.unseal()[1], export.filename, export.size)


@transaction.atomic
def delete(exports: QuerySet[Export]) -> None:
    """Delete the exports and their files, stopping any that is being built."""
    # A build is stopped first, or it could gain a file between the next two steps.
    exports.filter(state=State.BUILDING).update(state=State.FAILED)
    for path in exports.exclude(path="").values_list("path", flat=True):
        files.delete_file_after_commit(path)
    exports.delete()


def delete_expired() -> None:
    delete(Export.objects.filter(asked_at__lte=clock.now() - KEPT_FOR))


def why_export_is_stalled(export: Export) -> str:
    """Return why the export's build is not moving, or an empty string."""
    if export.state != Export.State.BUILDING:
        return ""
    if not health.worker_is_alive():
        return "No worker is running. The export will be built when one starts."
    if clock.now() - export.touched_at > STALLED_AFTER:
        return "No worker has moved this export on lately. It is busy with other files, or is not running."
    return ""
