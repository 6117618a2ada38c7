"""Logging as one JSON object per line. Request bodies and query strings are never logged."""

import json
import logging
import time
import traceback
from collections.abc import Callable
from datetime import UTC, datetime

from django.http import HttpRequest, HttpResponse

from dmpsite.errors import safe_cause

logger = logging.getLogger("backstop.request")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = _without_data(record.exc_info[1])
        return json.dumps(line, default=str)


def _without_data(error: BaseException | None) -> str:
    """Return an error's traceback and type. A message can quote a price or a database row, so only safe ones stay."""
    if error is None:
        return ""
    cause = f"{_without_data(error.__cause__)}\nwhich caused\n" if error.__cause__ else ""
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"{cause}Traceback (most recent call last):\n{frames}{safe_cause(error)}"


class RequestLogMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        # Imported late: `serve` must first tell the library where its processes keep their counts.
        from dmpsite.work.metrics import REQUEST_SECONDS

        self.get_response, self.histogram = get_response, REQUEST_SECONDS

    def __call__(self, request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        response = self.get_response(request)
        # The route, not the path: a path can hold a password reset key.
        route = request.resolver_match.route if request.resolver_match else ""
        seconds = time.perf_counter() - started
        self.histogram.labels(route, response.status_code).observe(seconds)
        fields = {"method": request.method, "route": route, "status": response.status_code, "ms": round(seconds * 1000)}
        logger.info("request", extra={"fields": fields})
        return response
