import json

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.deprecation import MiddlewareMixin

_ERRORS = {
    400: ("bad_request", "The request could not be read, or is too large."),
    404: ("not_found", "There is no such route. Routes end in a slash, and are listed at /api/docs/."),
    500: ("server_error", "The server failed. Send a write again with the same Idempotency-Key."),
}


class JsonErrorMiddleware(MiddlewareMixin):
    """Middleware that answers in JSON under /api/ even for errors that arise outside an endpoint."""

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        if not request.path.startswith("/api/") or "json" in response.get("Content-Type", ""):
            return response
        # A client that followed the redirect to the slash would turn its write into a read, and think it had bid.
        status = 404 if response.status_code == 301 and request.method != "GET" else response.status_code
        if status not in _ERRORS or not isinstance(response, HttpResponse):
            return response
        code, detail = _ERRORS[status]
        # The response is changed in place, since Django would log the error again for a new one.
        response.status_code, response.content = status, json.dumps({"code": code, "detail": detail})
        response["Content-Type"], response["Content-Length"] = "application/json", len(response.content)
        response["Cache-Control"] = "no-store"
        del response["Location"]
        return response
