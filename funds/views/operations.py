"""Whether the work is being done, and doing it by hand when no worker will."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from dmpsite.pages import live_page, page, user_of
from dmpsite.tables.table import Badge, Column, Table
from dmpsite.work import health, jobs, trouble
from funds import access
from funds.outbox import views as outbox


def may_retry(user: User) -> bool:
    return user.is_staff or access.services_as(user, access.MANAGER).filter(is_drill=False).exists()


def _staff(request: HttpRequest) -> User:
    if (user := user_of(request)).firm_id is not None:
        raise Http404
    return user


@require_safe
def status(request: HttpRequest) -> HttpResponse:
    _staff(request)
    worker_columns = [
        Column("Worker", lambda beat: beat.worker),
        Column("Last sweep", lambda beat: beat.at),
        Column("Sealing keys", lambda beat: ", ".join(beat.sealing_keys)),
    ]
    job_columns = [
        Column("Job", lambda job: jobs.handlers()[job.name].title),
        Column("Queue", lambda job: job.queue),
        Column("Due", lambda job: job.due_at),
        Column("Tries", lambda job: job.attempts),
        Column("State", lambda job: Badge("Failed", "bad") if job.error else Badge("Overdue", "warn")),
        Column("Cause", lambda job: job.error),
    ]
    stuck = trouble.failed() | trouble.overdue()
    workers = health.live_workers().order_by("worker")
    listed = [
        Table("workers", "Workers", worker_columns, workers, "No worker is answering. Start `worker` and `scheduler`."),
        Table("jobs", "Failed and overdue jobs", job_columns, stuck, "Nothing has failed, and nothing is overdue."),
    ]
    return live_page(
        request,
        outbox.facts(request),
        lambda: page(request, "funds/operations.html", listed=listed, parts=[outbox.panel(request)]),
    )


@require_POST
def retry(request: HttpRequest) -> HttpResponse:
    if not may_retry(user := _staff(request)):
        raise NotAllowed("Only a default manager or a fund administrator may run work by hand.")
    log.record(user, "work.retried", "Ran the overdue work by hand")
    done = trouble.retry_now()
    messages.success(request, f"Closes and allocations done here: {done}. Other failed work is back with the workers.")
    return HttpResponseRedirect(reverse("operations"))
