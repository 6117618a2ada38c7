import sys

from django.http import HttpRequest, HttpResponse
from django.views import defaults

from dmpsite.errors import DATABASE_FAILURES
from dmpsite.front import gateway, replies


def server_error(request: HttpRequest) -> HttpResponse:
    """A failure of the database is answered in words, and marked so that the front tries a bid again."""
    if not isinstance(sys.exception(), DATABASE_FAILURES):
        return defaults.server_error(request)
    request.META[gateway.DATABASE_FAILED] = True
    return replies.database_down(was_under_way=request.method not in ("GET", "HEAD")).response(request.path)
