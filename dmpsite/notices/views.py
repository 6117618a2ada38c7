from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.notices import services
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.pages import live_page, page, user_of


@require_safe
def inbox(request: HttpRequest) -> HttpResponse:
    notices = services.inbox(user_of(request))
    columns = [
        Column("Sent", lambda notice: notice.created_at),
        Column("Subject", lambda notice: Link(notice.headline, reverse("notice", args=[notice.number]))),
        Column("State", lambda notice: Badge("Read") if notice.read_at else Badge("New", "live")),
    ]
    table = Table("notices", "Notices", columns, notices, empty="No notices yet. Calls to bid and results arrive here.")
    return live_page(
        request,
        user_of(request).notices.count(),
        lambda: page(request, "dmpsite/notices/inbox.html", notices=table),
        topic="inbox",
    )


@require_safe
def notice(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(services.inbox(user_of(request)), number=number)
    services.mark_read(user_of(request), found)
    return page(request, "dmpsite/notices/notice.html", notice=found, drill=found.is_drill)


@require_POST
def read_all(request: HttpRequest) -> HttpResponse:
    services.mark_read(user_of(request))
    return HttpResponseRedirect(reverse("inbox"))
