from uuid import UUID

from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.urls import reverse
from django.utils.encoding import escape_uri_path
from django.views.decorators.http import require_POST, require_safe

from dmpsite.tables.downloads import Download
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.exports import access, services
from dmpsite.web.exports.models import Export
from dmpsite.web.pages import live_page, page, run_button_action, user_of

_TONES = {"building": "live", "ready": "good", "failed": "bad"}


def answer(request: HttpRequest, download: Download) -> HttpResponseBase:
    """Return a small file at once or, for a large one, a redirect to the page that follows the worker."""
    if not services.is_large(download):
        return download.at_once()
    query = request.GET.copy()
    for name in [name for name in query if name.endswith("-page")]:
        del query[name]  # an export has every page
    address = f"{escape_uri_path(request.path)}?{query.urlencode()}"
    return HttpResponseRedirect(services.request_export(user_of(request), address, download).get_absolute_url())


def _state(export: Export) -> Badge:
    return Badge(export.get_state_display(), _TONES[export.state])


@require_safe
def exports(request: HttpRequest) -> HttpResponse:
    columns = [
        Column("File", lambda export: Link(export.filename, export.get_absolute_url())),
        Column("Rows", lambda export: export.rows),
        Column("Asked for", lambda export: export.asked_at),
        Column("State", _state),
    ]
    empty = (
        f"None. An export of over {services.MOST_ROWS_AT_ONCE:,} rows is built by a worker, and waits here for a day."
    )
    table = Table("exports", "Your exports", columns, access.exports(user_of(request)), empty)
    return page(request, "list.html", title=table.title, table=table)


@require_safe
def detail(request: HttpRequest, pk: UUID) -> HttpResponse:
    export = access.export(user_of(request), pk)
    context = {
        "title": f"Export: {export.filename}",
        "export": export,
        "badge": _state(export),
        "hold_up": services.why_export_is_stalled(export),
    }
    facts = export.state, export.progress, context["hold_up"]
    return live_page(
        request, facts, lambda: page(request, "dmpsite/web/exports/detail.html", **context), topic="export"
    )


@require_safe
def file(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    return services.fetch(access.export(user_of(request), pk))


@require_POST
def again(request: HttpRequest, pk: UUID) -> HttpResponse:
    return HttpResponseRedirect(services.ask_again(access.export(user_of(request), pk)).get_absolute_url())


@require_POST
def delete(request: HttpRequest, pk: UUID) -> HttpResponse:
    found = access.exports(user_of(request)).filter(pk=pk)
    return run_button_action(
        request, lambda: services.delete(found), done="The export is deleted.", back=reverse("exports")
    )
