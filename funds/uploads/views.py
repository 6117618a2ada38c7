from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.accounts.models import User
from dmpsite.tables import limits
from dmpsite.tables.kinds import Field
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.front.intake import UPLOAD, intake
from dmpsite.web.pages import bind, form_page, live_page, page, run_button_action, user_of
from funds.core import access as funds_access
from funds.core.models import Default, Service
from funds.core.views import frames
from funds.uploads import access, services
from funds.uploads.domain import quota, reports
from funds.uploads.forms import AnswersForm, AssignForm, FileForm
from funds.uploads.models import Upload

_TONES = {"reading": "live", "storing": "live", "refused": "bad", "ready": "warn", "stored": "good"}


def _frame(request: HttpRequest, scope: Service | Default) -> dict[str, Any]:
    if isinstance(scope, Default):
        return frames.default_frame(frames.in_zone(funds_access.access_to_default(user_of(request), scope)))
    return frames.service_frame(frames.service_access_for(request, scope.pk))


def _state(upload: Upload) -> Badge:
    return Badge(upload.get_state_display(), _TONES.get(upload.state, ""))


def _columns(fields: Sequence[Field]) -> Table:
    columns = [
        Column("Column", lambda field: field.name),
        Column("Needed", lambda field: field.required),
        Column("Holds", lambda field: field.help),
    ]
    return Table("columns", "Columns", columns, fields)


def _history(user: User, **only: Any) -> Table:
    columns = [
        Column("File", lambda upload: Link(upload.filename, upload.get_absolute_url())),
        Column("For", lambda upload: f"{upload.target.title}, {upload.scope}"),
        Column("Uploaded", lambda upload: upload.created_at),
        Column("State", _state),
    ]
    found = access.uploads(user).filter(**only).defer("report")
    return Table("uploads", "Your uploads", columns, found, "You have uploaded nothing yet.")


@require_safe
def uploads(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    waiting = quota.held(user).filter(state__in=[Upload.State.REFUSED, Upload.State.READY]).count()
    context = {"table": _history(user), "usage": quota.usage(user), "waiting": waiting}
    return page(request, "funds/uploads/list.html", title="Your uploads", **context)


@require_POST
def discard_waiting(request: HttpRequest) -> HttpResponse:
    done = "The files that waited for you were discarded."
    return run_button_action(
        request, lambda: services.discard_waiting(user_of(request)), done=done, back=reverse("uploads")
    )


@intake(UPLOAD)
def upload(request: HttpRequest, name: str, pk: int) -> HttpResponse:
    user = user_of(request)
    target, scope = access.target_and_scope(user, name, pk)
    target.check(scope)
    frame = _frame(request, scope) | {"cancel": target.destination(scope)}
    template = target.template(scope)

    def submit(form: FileForm) -> str:
        typed = {key: texts for key, texts in request.POST.lists() if key != "csrfmiddlewaretoken"}
        return services.start(user, target, scope, form.cleaned_data["file"], typed).get_absolute_url()

    return form_page(
        request,
        bind(request, FileForm, user=user, target=target, scope=scope, initial=request.GET.dict()),
        submit,
        template="funds/uploads/start.html",
        title=target.title,
        target=target,
        currency=target.currency(scope),
        blank=template,
        columns=_columns(target.columns(scope)),
        limits={
            "megabytes": limits.FILE_BYTES // limits.MEGABYTE,
            "rows": f"{limits.ROWS:,}",
            "columns": limits.COLUMNS,
        },
        history=_history(user, target_name=name, **{"default" if isinstance(scope, Default) else "service": scope}),
        **frame,
    )


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found = access.upload(user_of(request), pk)
    if not found.is_working:
        return _detail(request, found)
    return live_page(
        request, (found.state, found.step, found.progress), lambda: _detail(request, found), topic="upload"
    )


def _is_assigning(request: HttpRequest, upload: Upload) -> bool:
    return bool(upload.target.assigning) and "leave_out" in request.POST


def _detail(request: HttpRequest, upload: Upload, done: str = "") -> HttpResponse:
    target, report = upload.target, upload.report
    columns = [Column(name.capitalize(), itemgetter(name)) for name in ("row", "column", "cause")]
    is_assigning = _is_assigning(request, upload)
    answers = AnswersForm(upload=upload) if is_assigning else bind(request, AnswersForm, upload=upload)
    assign = bind(request, AssignForm, upload=upload) if is_assigning else AssignForm(upload=upload)
    return form_page(
        request,
        assign if is_assigning else answers,
        lambda form: services.answer(user_of(request), upload, form.answers()),
        done=done,
        back=upload.get_absolute_url(),
        template="funds/uploads/detail.html",
        title=target.title,
        answers=answers,
        assign=assign if target.assigning and upload.state == Upload.State.READY and report["rows"] else None,
        upload=upload,
        target=target,
        report=report,
        badge=_state(upload),
        problems=Table("problems", "Errors", columns, report.get("problems", [])),
        tables=reports.tables(report),
        again=reverse("upload", args=[target.name, upload.scope.pk]),
        destination=upload.proposal.get_absolute_url() if upload.proposal else target.destination(upload.scope),
        **_frame(request, upload.scope),
    )


@require_POST
def confirm(request: HttpRequest, pk: int) -> HttpResponse:
    found, step = access.upload(user_of(request), pk), request.POST.get("step")
    may_assign = found.state == Upload.State.READY and _is_assigning(request, found)
    if may_assign and AssignForm(upload=found, data=request.POST).has_changed():
        return _detail(
            request, found, f"Your assignments are kept. Check the new preview, then choose “{found.target.button}”."
        )
    services.confirm(user_of(request), found, None if step is None else found.step if step == str(found.step) else 0)
    return HttpResponseRedirect(found.get_absolute_url())


@require_POST
def discard(request: HttpRequest, pk: int) -> HttpResponse:
    found = access.upload(user_of(request), pk)
    back = reverse("upload", args=[found.target_name, found.scope.pk])
    return run_button_action(
        request, lambda: services.discard(user_of(request), found), done="The file was discarded.", back=back
    )
