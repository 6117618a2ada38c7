import threading
from functools import cache

from csp.decorators import csp_update
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer

from dmpsite.web.pages import page

_generating = threading.Lock()


@cache
def _document() -> bytes:
    rendered: bytes = OpenApiJsonRenderer().render(SchemaGenerator().get_schema(public=True), renderer_context={})
    return rendered


@login_not_required
@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    with _generating:  # the generator keeps state on the views
        return HttpResponse(_document(), content_type="application/json")


@csp_update({"img-src": ["data:"]})  # Swagger UI's stylesheet holds its icons
@require_safe
def docs(request: HttpRequest) -> HttpResponse:
    return page(request, "dmpsite/api/docs.html")
