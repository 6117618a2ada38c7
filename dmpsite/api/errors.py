"""The API's errors. Each is `{"code", "detail"}`, with `"fields"` when particular inputs are at fault."""

from typing import Any

from django.http import Http404
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.views import exception_handler

from dmpsite.errors import Refused


def answer_error(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refused):
        body: dict[str, Any] = {"code": error.code, "detail": error.message}
        if error.field:
            body["fields"] = {error.field: [error.message]}
        return Response(body, status=error.status)
    response = exception_handler(error, context)
    if response is None:
        return None
    if isinstance(error, ValidationError):
        response.data = {"code": "invalid", "detail": "Some fields are not valid.", "fields": response.data}
    elif isinstance(error, Http404):
        response.data = {"code": "not_found", "detail": "There is no such thing, or it is not yours to see."}
    else:
        response.data = {"code": getattr(error, "default_code", "error"), "detail": response.data["detail"]}
    return response
