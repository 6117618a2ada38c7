"""Calling Django as WSGI. These functions run in a lane's thread, and give its database connection back."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from io import SEEK_END, BytesIO
from typing import IO, Any
from urllib.parse import unquote_to_bytes

from django.conf import settings
from django.contrib import auth
from django.core.handlers.wsgi import WSGIHandler, WSGIRequest
from django.db import Error, close_old_connections
from django.http import HttpResponseBase
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from dmpsite.accounts.tokens import TokenAuthentication
from dmpsite.web.front import arrival, replies
from dmpsite.web.front.arrival import Arrival

Scope = Mapping[str, Any]
# Set in the environ by the error view when the database failed under a request.
DATABASE_FAILED = "backstop.database_failed"


@dataclass
class Answer:
    response: HttpResponseBase
    database_failed: bool = False

    @property
    def headers(self) -> list[tuple[bytes, bytes]]:
        cookies = [("Set-Cookie", morsel.OutputString()) for morsel in self.response.cookies.values()]
        return [(name.encode(), value.encode("latin-1")) for name, value in (*self.response.items(), *cookies)]


@cache
def django() -> WSGIHandler:
    return WSGIHandler()


def _environ(scope: Scope, body: IO[bytes]) -> dict[str, Any]:
    environ: dict[str, Any] = {}
    for raw_name, raw_value in scope["headers"]:
        name, value = raw_name.decode("latin-1"), raw_value.decode("latin-1")
        # With an underscore, a sender's header could pass for one that the proxy sets.
        if "_" not in name and name not in ("content-length", "transfer-encoding"):
            key = "CONTENT_TYPE" if name == "content-type" else f"HTTP_{name.upper().replace('-', '_')}"
            environ[key] = f"{environ[key]}{'; ' if name == 'cookie' else ','}{value}" if key in environ else value
    length = body.seek(0, SEEK_END)
    body.seek(0)
    server, port = scope["server"]
    return environ | {
        "REQUEST_METHOD": scope["method"],
        "PATH_INFO": unquote_to_bytes(scope["raw_path"]).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "CONTENT_LENGTH": str(length),
        "REMOTE_ADDR": scope["client"][0] if scope.get("client") else "",
        "SERVER_NAME": server,
        "SERVER_PORT": str(port or 80),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.input": body,
        "wsgi.errors": sys.stderr,
    }


def call(scope: Scope, body: IO[bytes], stamped: Arrival | None = None) -> Answer:
    """Return Django's answer. A streaming response is left open, and must not need the database to go on."""
    environ = _environ(scope, body)
    try:
        with arrival.of_request(stamped):
            response = django()(environ, lambda *_: None)  # type: ignore[arg-type]
        if not response.streaming:
            response.close()
        return Answer(response, DATABASE_FAILED in environ)
    finally:
        close_old_connections()


def signed_in_user(scope: Scope) -> int:
    """Return the id of the user whom the headers name, only to decide if a large body is read: Django checks again."""
    request = WSGIRequest(_environ(scope, BytesIO()))
    try:
        if request.path.startswith("/api/"):
            user, _ = TokenAuthentication().authenticate(Request(request)) or (None, None)
        else:
            key = request.COOKIES.get(settings.SESSION_COOKIE_NAME)
            request.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
            user = auth.get_user(request)
    except AuthenticationFailed:
        user = None
    except Error:
        raise replies.database_down() from None
    finally:
        close_old_connections()
    if user is None or user.pk is None:
        raise replies.not_signed_in()
    return int(user.pk)
