from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.template.response import SimpleTemplateResponse, TemplateResponse
from django.utils import timezone

from dmpsite.errors import Refused
from dmpsite.tables.pages import export_requested_table


class PageMiddleware:
    """What every page shares: no caching, refusals in words, and the export of any table that it shows."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        # A view shows times in its service's zone, which must not outlast the request.
        timezone.deactivate()
        response = self.get_response(request)
        response.setdefault("Cache-Control", "no-store")
        return response

    def process_template_response(self, request: HttpRequest, response: SimpleTemplateResponse) -> HttpResponseBase:
        if "export" in request.GET and isinstance(response, TemplateResponse):
            return export_requested_table(request, response.context_data or {})
        return response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if isinstance(exception, Refused):
            return render(request, "refused.html", {"message": exception.message}, status=exception.status)
        return None
