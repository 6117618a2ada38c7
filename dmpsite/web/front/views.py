import sys

from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from dmpsite.db import files
from dmpsite.errors import DATABASE_FAILURES
from dmpsite.web.front import gateway, intake, replies


def server_error(request: HttpRequest) -> HttpResponse:
    """Return the error page. A database failure is answered in words, and marked so that the front retries a bid."""
    error = sys.exception()
    was_bid = intake.of_request(str(request.method), request.path, is_redraw=False).lane == intake.LaneName.BIDS
    if files.is_disk_full(error) and not was_bid:  # Django copies a large upload to disk before any view runs
        return replies.disk_full().response(request.path)
    if not isinstance(error, DATABASE_FAILURES):
        return HttpResponse(render_to_string("500.html", {"was_bid": was_bid}), status=500)
    request.META[gateway.DATABASE_FAILED] = True
    return replies.database_down(was_under_way=request.method not in ("GET", "HEAD")).response(request.path)
