"""An upload's steps: the user's requests, and the worker's reading and storing."""

import hashlib
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import OperationalError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, files, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.tables import limits, reader
from dmpsite.tables.problems import FileRefused
from dmpsite.work import jobs
from funds.core.models import Default, Proposal, Service
from funds.uploads import access
from funds.uploads.domain import quota, reports
from funds.uploads.domain.reports import Report
from funds.uploads.models import Upload
from funds.uploads.targets import Batch, OptionsForm, Target, as_posted, targets

State = Upload.State
KEPT_FOR = timedelta(days=7)
TIME_TO_READ = 90  # percent of the bar; the rest is the preview or the storing

logger = logging.getLogger(__name__)


def checksum(file: File) -> str:
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    return digest.hexdigest()


def time_zone(scope: Service | Default) -> str:
    return str(scope.settings["time_zone"])


def _options(user: User, target: Target[Any], scope: Service | Default, typed: dict[str, list[str]]) -> dict[str, Any]:
    form = OptionsForm(user=user, target=target, scope=scope, data=as_posted(typed))
    with timezone.override(time_zone(scope)):
        for name, errors in form.errors.items():
            raise Invalid(f"{form[name].label}: {' '.join(map(str, errors))}", field=name)
    return form.cleaned_data


def start(
    user: User,
    target: Target[Any],
    scope: Service | Default,
    file: File,
    typed: dict[str, list[str]],
    answers: Mapping[str, Any] | None = None,
) -> Upload:
    access.require(user, target, scope)
    target.check(scope)
    _options(user, target, scope, typed)
    if file.size > limits.FILE_BYTES:
        raise Invalid(f"The file is over the limit of {limits.FILE_BYTES // limits.MEGABYTE} MB.", field="file")
    if any("\0" in name + "".join(texts) for name, texts in typed.items()):
        raise Invalid("A field holds a NUL character.")
    quota.require_room(user, file.size)
    upload = Upload(
        user=user,
        target_name=target.name,
        service=scope.service if isinstance(scope, Default) else scope,
        default=scope if isinstance(scope, Default) else None,
        filename=(file.name or "file")[-200:],
        size=file.size,
        checksum=checksum(file),
        typed=typed,
        answers=dict(answers or {}),
        created_at=clock.now(),
    )
    with files.deleting_unreferenced_files():
        upload.path = files.save("uploads", file)
        with transaction.atomic():
            quota.lock_and_recheck_quota(user, upload.size)
            upload.save()
            jobs.enqueue("uploads.work", upload_id=upload.pk, step=upload.step)
    return upload


def _take(user: User, upload: Upload, *states: str) -> None:
    locks.lock(upload)
    if user.pk != upload.user_id:
        raise NotAllowed("Only the person who uploaded the file may do this.")
    if upload.state not in states:
        raise Refused(f"That cannot be done while the upload is {upload.state}.")


def _ask_worker(upload: Upload, state: str) -> None:
    access.require(upload.user, upload.target, upload.scope)
    upload.state, upload.progress, upload.step, upload.result = state, 0, upload.step + 1, ""
    upload.save()
    jobs.enqueue("uploads.work", upload_id=upload.pk, step=upload.step)


@transaction.atomic
def answer(user: User, upload: Upload, answers: Mapping[str, Any]) -> None:
    """Read the file again with these answers, on top of the earlier ones."""
    _take(user, upload, State.REFUSED, State.READY)
    if answers.get("assign") and not upload.target.assigning:
        raise Invalid("This upload has no rows to assign.", field="assign")
    assigned = upload.answers.get("assign", {}) | answers.get("assign", {})
    if answers.get("sheet") not in (None, upload.answers.get("sheet")):
        assigned = {}  # another sheet has other rows under the same numbers
    upload.answers |= answers
    if "assign" in upload.answers:
        upload.answers["assign"] = {row: word for row, word in assigned.items() if word}
    _ask_worker(upload, State.READING)


@transaction.atomic
def confirm(user: User, upload: Upload, step: int | None = None) -> None:
    """Have the worker store the file. `step` is that of the preview the user saw. Confirming twice is harmless."""
    _take(user, upload, State.READY, State.STORING, State.STORED)
    if upload.state != State.READY:
        return
    if step not in (None, upload.step):
        raise Refused("The preview has changed since you saw it. Look at it again, then confirm.")
    _ask_worker(upload, State.STORING)


@transaction.atomic
def discard(user: User, upload: Upload) -> None:
    _take(user, upload, State.READING, State.REFUSED, State.READY, State.DISCARDED)
    _finish(upload, State.DISCARDED)


def discard_waiting(user: User) -> int:
    """Discard the user's waiting uploads to free their quota, even where they now have no role. Return how many."""
    return _discard_each(quota.held(user), "")


def _finish(upload: Upload, state: str) -> None:
    path, upload.path, upload.state = upload.path, "", state
    upload.save()
    if path:
        files.delete_file_after_commit(path)


def discard_abandoned() -> None:
    old = Upload.objects.exclude(path="").filter(created_at__lt=clock.now() - KEPT_FOR)
    _discard_each(old, f"It was not confirmed within {KEPT_FOR.days} days.")


def _discard_each(uploads: QuerySet[Upload], why: str) -> int:
    discarded = 0
    for upload in uploads.defer("report"):
        with transaction.atomic():
            if locks.lock(upload).awaits_user:
                upload.result = why
                _finish(upload, State.DISCARDED)
                discarded += 1
    return discarded


def _current(upload_id: int, step: int) -> QuerySet[Upload]:
    return Upload.objects.filter(pk=upload_id, step=step, state__in=[State.READING, State.STORING])


def read_then_preview_or_store(upload_id: int, step: int) -> None:
    """Read the file, then preview or store it. No transaction is open while it is read."""
    row = _current(upload_id, step)
    if (upload := row.first()) is None:
        return

    def progress(fraction: float) -> None:
        with suppress(OperationalError):  # a busy database must not cost the reading
            row.update(progress=int(fraction * TIME_TO_READ))

    try:
        with timezone.override(time_zone(upload.scope)):
            batch = _read(upload, progress)
            report = _store(upload, batch) if upload.state == State.STORING else _preview(upload, batch)
    except FileRefused as refusal:
        report = reports.of_refusal(refusal)
    except Refused as refusal:
        report = reports.of_refusal(FileRefused(refusal.message))
    except OperationalError:
        raise  # the database is busy or away, and the job will be tried again
    except Exception:
        logger.exception("Upload %s failed", upload_id)
        report = reports.of_refusal(FileRefused("the server failed on this file; its log has the cause"))
    if report is not None:
        changed = upload.state == State.STORING and not report["problems"]
        row.update(
            state=State.REFUSED if report["problems"] else State.READY,
            report=report | {"sheets": report.get("sheets") or upload.report.get("sheets", [])},
            result="Nothing was stored, because the data changed after your preview. Look again." if changed else "",
        )


def _read(upload: Upload, progress: Callable[[float], None]) -> Batch[Any]:
    target, scope = upload.target, upload.scope
    access.require(upload.user, target, scope)
    options = _options(upload.user, target, scope, upload.typed)
    try:
        stream = default_storage.open(upload.path)
    except FileNotFoundError:
        raise Refused("The worker cannot find the file. Web and worker must share their file storage.") from None
    answers = dict(upload.answers)
    assigned = {int(row): word for row, word in answers.pop("assign", {}).items()}
    with stream:
        columns = reader.read_columns(
            target.file_kind, stream, currency=target.currency(scope), progress=progress, **answers
        )
    return Batch[Any](upload.user, scope, upload.filename, upload.checksum, options, columns, assigned=assigned)


def _preview(upload: Upload, batch: Batch[Any]) -> Report:
    upload.target.check(batch.scope)
    return reports.of_preview(batch.columns, upload.target.preview(batch))


def _if_changed(upload: Upload, batch: Batch[Any]) -> Report | None:
    report = _preview(upload, batch)
    return report if report["problems"] or not reports.same_preview(report, upload.report) else None


def _store(upload: Upload, batch: Batch[Any]) -> Report | None:
    """Store the file's rows. Return a report only where the user must look again."""
    target = upload.target
    if report := _if_changed(upload, batch):
        return report
    batch.staged = target.stage(batch)
    with transaction.atomic():
        locks.lock(upload.service)
        if not _current(upload.pk, upload.step).exists():
            return None
        batch.scope.refresh_from_db()
        batch.user.refresh_from_db()
        access.require(batch.user, target, batch.scope)
        target.check(batch.scope)
        if (not target.big or target.is_outdated(batch)) and (report := _if_changed(upload, batch)):
            return report
        outcome = target.store(batch)
        if isinstance(outcome, Proposal):
            upload.proposal, upload.result = outcome, "Proposed. Nothing changes until a second person approves."
        else:
            upload.result = outcome
        upload.progress = 100
        _finish(upload, State.STORED)
        summary = f"{target.title}: {len(batch.columns.row_numbers):,} rows from a file"
        log.record(batch.user, "upload.stored", summary, batch.scope, upload=upload.pk, sha256=upload.checksum)
    return None


def run(user: User, name: str, scope: Service | Default, content: bytes, /, **options: Any) -> Upload:
    """Run every step in this process and return the upload, for samples and tests. A refusal is raised as Invalid."""
    typed = {key: list(map(str, value)) if isinstance(value, list) else [str(value)] for key, value in options.items()}
    upload = start(user, targets()[name], scope, ContentFile(content, f"{name}.csv"), typed)
    read_then_preview_or_store(upload.pk, upload.step)
    upload.refresh_from_db()
    if upload.state == State.READY:
        confirm(user, upload)
        read_then_preview_or_store(upload.pk, upload.step)
        upload.refresh_from_db()
    if upload.state != State.STORED:
        problems = [str(reader.Problem(**problem)) for problem in upload.report["problems"]]
        raise Invalid("\n".join(problems) or upload.result)
    return upload
