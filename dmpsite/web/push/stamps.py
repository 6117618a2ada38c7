"""The time at which a page was drawn, on the database's clock, so that it can tell which changes it already holds."""

import time
from collections.abc import Callable
from datetime import datetime

from django.http import HttpRequest, HttpResponseBase

from dmpsite.db import clock

_BEGAN = "backstop.began"


def milliseconds(moment: datetime) -> int:
    return int(moment.timestamp() * 1000)


def stamp_middleware(get_response: Callable[[HttpRequest], HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    def note_the_start(request: HttpRequest) -> HttpResponseBase:
        request.META[_BEGAN] = time.monotonic()
        return get_response(request)

    return note_the_start


def page_drawn_at_milliseconds(request: HttpRequest) -> int:
    """Return a moment before the request read anything, in milliseconds on the database's clock."""
    return milliseconds(clock.now()) - int((time.monotonic() - request.META[_BEGAN]) * 1000) - 1
