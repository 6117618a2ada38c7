"""The front's limits on each route: its lane, the size of its body, and the time in which that must arrive."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import TypeVar

from django.conf import settings
from django.urls import Resolver404, resolve

from dmpsite.api.parsers import LARGEST_BODY
from dmpsite.tables.limits import FILE_BYTES, MEGABYTE

View = TypeVar("View")
SMALL_BODY = 64 * 1024


class LaneName(StrEnum):
    BIDS = "bids"  # whatever is judged against a deadline
    PAGES = "pages"
    UPLOADS = "uploads"  # the only bodies that may be written to disk
    REDRAWS = "redraws"
    FILES = "files"  # static files and the blocks of downloads, which need no database


@dataclass(frozen=True)
class Intake:
    lane: LaneName
    most_bytes: int = SMALL_BODY
    seconds: float = 10
    # Whether this body asks only for a bid to be read back. Its sender must never be told that a bid is being kept.
    is_read_back: Callable[[bytes], bool] = lambda body: False
    form_bytes: int = 0  # of `most_bytes`, the room for the rest of a file's form, which no stated limit includes


def upload_of(file_bytes: int) -> Intake:
    return Intake(LaneName.UPLOADS, file_bytes + MEGABYTE, 1800, form_bytes=MEGABYTE)


# Django writes a form's file to disk only when the body is over 2.5 MB, so these two stay at or under that.
BID = Intake(LaneName.BIDS, 2 * MEGABYTE, 60)
FORM = Intake(LaneName.PAGES, 5 * MEGABYTE // 2, 60)
BID_IN_STEPS = replace(BID, is_read_back=lambda body: bool({b"step=review", b"step=change"} & {*body.split(b"&")}))
BID_BY_API = replace(BID, most_bytes=LARGEST_BODY)
JSON = replace(FORM, most_bytes=LARGEST_BODY)
UPLOAD = upload_of(FILE_BYTES)
REDRAW = Intake(LaneName.REDRAWS)
SMALL = Intake(LaneName.PAGES)
STATIC = Intake(LaneName.FILES)


def intake(allowed: Intake) -> Callable[[View], View]:
    """Return a decorator that sets how the front takes a view's writes. REDRAW and STATIC apply to its reads too."""

    def declare(view: View) -> View:
        view.intake = allowed  # type: ignore[attr-defined]
        return view

    return declare


@lru_cache(maxsize=4096)
def _of_route(path: str) -> Intake:
    if path.startswith(settings.STATIC_URL):
        return STATIC
    try:
        view = resolve(path).func
    except Resolver404:
        return SMALL
    declared: Intake | None = getattr(getattr(view, "view_class", view), "intake", None)
    if declared:
        return declared
    if path.startswith("/api/v1/"):
        return JSON
    return FORM if getattr(view, "login_required", True) else SMALL


def of_request(method: str, path: str, *, is_redraw: bool) -> Intake:
    route = _of_route(path)
    if method not in ("GET", "HEAD", "OPTIONS") or route in (REDRAW, STATIC):
        return route
    return REDRAW if is_redraw else SMALL


@lru_cache(maxsize=4096)
def subject_of(path: str) -> str:
    """Return what a bid-lane request is about, as its route begins: `rounds/7`, `defaults/2` or `mid-price/3`."""
    return f"{path.removeprefix('/api/v1').split('/')[1]}/{resolve(path).kwargs['pk']}"[:100]
