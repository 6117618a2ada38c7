from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.template.response import SimpleTemplateResponse
from django.utils import timezone

from dmpsite.errors import Refused
from dmpsite.tables import downloads
from dmpsite.web.exports import views as exports


class PageMiddleware:
    """Middleware for what every page shares: no caching, refusals in words, and the export of any table shown."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        # A view shows times in its service's zone, which must not outlast the request.
        timezone.deactivate()
        response = self.get_response(request)
        if isinstance(response, downloads.Download):
            try:
                response = exports.answer(request, response)
            except Refused as refusal:
                response = _refused(request, refusal)
        response.setdefault("Cache-Control", "no-store")
        return response

    def process_template_response(self, request: HttpRequest, response: SimpleTemplateResponse) -> HttpResponseBase:
        return downloads.asked_for(request, response) or response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        return _refused(request, exception) if isinstance(exception, Refused) else None


def _refused(request: HttpRequest, refusal: Refused) -> HttpResponse:
    return render(request, "refused.html", {"message": refusal.message}, status=refusal.status)
