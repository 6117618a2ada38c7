"""Answers in words for when Django cannot give one. Making them needs no database and no session."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

from django.http import HttpResponse, JsonResponse
from django.template.loader import render_to_string

from dmpsite.web.front.intake import Intake

_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'; frame-ancestors 'none'"


@lru_cache(maxsize=32)  # it is drawn on the event loop, and most often when there is least time
def _page(heading: str, detail: str) -> str:
    return render_to_string("dmpsite/web/front/refusal.html", {"heading": heading, "detail": detail})


@dataclass
class Refusal(Exception):
    status: int
    code: str
    heading: str
    detail: str
    headers: dict[str, str] = field(default_factory=dict)

    def response(self, path: str) -> HttpResponse:
        headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", **self.headers}
        if path.startswith("/api/"):
            return JsonResponse({"code": self.code, "detail": self.detail}, status=self.status, headers=headers)
        page = _page(self.heading, self.detail)
        return HttpResponse(page, status=self.status, headers=headers | {"Content-Security-Policy": _POLICY})


def size_in_words(size: int) -> str:
    megabyte = 2**20 if size % 10**6 else 10**6  # whichever the limit was stated in
    return f"{size / megabyte:.3g} MB" if size >= megabyte else f"{size // 1024} kB"


def too_large(allowed: Intake) -> Refusal:
    limit = size_in_words(allowed.most_bytes - allowed.form_bytes)
    detail = f"What was sent is over the limit of {limit}. Nothing was stored."
    return Refusal(413, "too_large", "That is too large", detail)


def too_slow() -> Refusal:
    return Refusal(408, "too_slow", "That took too long", "Not all of it arrived in time. Nothing was stored.")


def busy() -> Refusal:
    detail = "The server has too much in hand. Nothing was stored. Try again in a few seconds."
    return Refusal(503, "busy", "The server is busy", detail, {"Retry-After": "2", "X-Shed": "1"})


def rushed() -> Refusal:
    """Return the refusal of an open page's check. The page then says it is overdue, so no rush keeps it long stale."""
    return replace(busy(), headers={"Retry-After": "6", "X-Shed": "1"})


def too_many(what: str, most: int) -> Refusal:
    detail = f"You already have {most} {what} under way. Nothing was stored. Send this when one has finished."
    return Refusal(429, "throttled", "Too many at once", detail, {"Retry-After": "5"})


def not_signed_in() -> Refusal:
    detail = "Nothing was stored. Sign in, and then send the file again. A program needs a valid token."
    return Refusal(401, "not_authenticated", "You are not signed in", detail, {"WWW-Authenticate": "Bearer"})


def disk_full() -> Refusal:
    detail = "The server has no room for this file. Nothing was stored. Tell whoever runs Backstop, then send it again."
    return Refusal(507, "storage_full", "The server's disk is full", detail)


def database_down(*, was_under_way: bool = False) -> Refusal:
    outcome = "This may have been done, so check before you repeat it." if was_under_way else "Try again soon."
    detail = f"The database is not answering. {outcome} Bids that have a receipt are safe."
    return Refusal(503, "unavailable", "Backstop is unavailable", detail, {"Retry-After": "2"})


def not_sent() -> Refusal:
    detail = "The database is not answering, so your bid could not be read back. It has not been sent. Try again soon."
    return Refusal(503, "unavailable", "Your bid has not been sent", detail, {"Retry-After": "2"})


def not_stored_yet(arrived: str) -> Refusal:
    detail = (
        f"This arrived at {arrived}, and will be judged by that time. It has no receipt yet, because the database is "
        "not answering. The server keeps it and goes on trying, and sending it again is harmless. Look at the "
        "auction's page soon to see what stands. If a bid that came in time cannot be stored, the clearing house is "
        "told and prices stay sealed."
    )
    return Refusal(503, "not_stored_yet", "Received, but not yet stored", detail, {"Retry-After": "2"})


def gave_up() -> Refusal:
    detail = (
        "The server could not finish storing this. Look at the auction's page to see what stands, and send it again "
        "or phone the clearing house. If the deadline was near, the clearing house is told and prices stay sealed."
    )
    return Refusal(503, "not_stored", "This may not have been stored", detail, {"Retry-After": "2"})
