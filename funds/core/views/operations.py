"""The pages that show whether the work is being done, and do it by hand when no worker will."""

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.pages import live_page, page, user_of
from dmpsite.work import health, jobs, trouble
from dmpsite.work.models import Job
from funds.core import access
from funds.core.extension_points import FundsExtension
from funds.core.views import letters as outbox


def may_retry(user: User) -> bool:
    return user.is_staff or access.services_as(user, access.MANAGER).filter(is_drill=False).exists()


def _staff(request: HttpRequest) -> User:
    if (user := user_of(request)).firm_id is not None:
        raise Http404
    return user


def _operator(request: HttpRequest) -> User:
    if not may_retry(user := _staff(request)):
        raise NotAllowed("Only a default manager or a fund administrator may run work by hand.")
    return user


def _title(job: Job) -> str:
    return jobs.handlers()[job.name].title


def _subject(user: User, job: Job) -> Link | None:
    subjects = FundsExtension.collect(lambda app: app.job_subjects(user, job.arguments))
    return next((Link(entry.label, entry.url) for entry in subjects), None)


def _cause(job: Job) -> str:
    return job.error or (f"Its worker has died {job.deaths} time{pluralize(job.deaths)}." if job.deaths else "")


@require_safe
def status(request: HttpRequest) -> HttpResponse:
    user = _staff(request)
    worker_columns = [
        Column("Worker", lambda beat: beat.worker),
        Column("Last sweep", lambda beat: beat.at),
        Column("Sealing keys", lambda beat: ", ".join(beat.sealing_keys)),
    ]
    job_columns = [
        Column("Job", _title),
        Column("For", lambda job: _subject(user, job)),
        Column("Number", lambda job: str(job.pk)),
        Column("Queue", lambda job: job.queue),
        Column("Due", lambda job: job.due_at),
        Column("Tries", lambda job: job.attempts),
        Column("State", lambda job: Badge("Failed", "bad") if job.error else Badge("Overdue", "warn")),
        Column("Cause", _cause),
    ]
    stuck = trouble.failed() | trouble.overdue()
    workers = health.live_workers().order_by("worker")
    no_worker = "No worker is answering. Start `worker` and `scheduler`."
    listed = [
        Table("workers", "Workers that close and allocate", worker_columns, workers, no_worker),
        Table("jobs", "Failed and overdue jobs", job_columns, stuck, "Nothing has failed, and nothing is overdue."),
    ]
    parked = [(job, _title(job), [("For", _subject(user, job)), ("Due", job.due_at)]) for job in trouble.parked()]
    context = {"listed": listed, "parked": parked, "may_release": may_retry(user)}
    return live_page(
        request,
        (parked, outbox.facts(request)),
        lambda: page(request, "funds/core/operations.html", parts=[outbox.panel(request)], **context),
        every=10,  # a wake for each failed e-mail would tell of it to staff who may not see it
    )


@require_POST
def retry(request: HttpRequest) -> HttpResponse:
    log.record(_operator(request), "work.retried", "Ran the overdue work by hand")
    done = trouble.retry_now()
    messages.success(request, f"Closes and allocations done here: {done}. Other work waits for a worker.")
    if trouble.parked().exists():
        messages.warning(request, "Parked work was not run. Release it below once its cause is mended.")
    return HttpResponseRedirect(reverse("operations"))


@require_POST
def release(request: HttpRequest, pk: int) -> HttpResponse:
    user, job = _operator(request), get_object_or_404(Job, pk=pk)
    with transaction.atomic():
        if released := trouble.release(job):
            log.record(user, "work.released", f"Released parked job {job.pk}: {_title(job)}", job=job.pk)
    if released:
        messages.success(request, f"“{_title(job)}” is back with the workers for one more try.")
    else:
        messages.info(request, f"“{_title(job)}” is not parked now.")
    return HttpResponseRedirect(reverse("operations"))
