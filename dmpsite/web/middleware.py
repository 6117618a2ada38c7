from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.template.response import SimpleTemplateResponse
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin

from dmpsite.errors import Refused
from dmpsite.tables import downloads
from dmpsite.web.exports import views as exports


class PageMiddleware(MiddlewareMixin):
    """Middleware for what every page shares: no caching, refusals in words, and the export of any table shown."""

    def process_request(self, request: HttpRequest) -> None:
        # A view shows times in its service's zone, which must not outlast the request.
        timezone.deactivate()

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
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
