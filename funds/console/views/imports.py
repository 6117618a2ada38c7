from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.web.elements import Entry
from dmpsite.web.pages import page
from funds.console import access
from funds.console.admin.site import site


@require_safe
def choose_for_import(request: HttpRequest, target: str) -> HttpResponse:
    if target not in ("members", "positions", "users"):
        raise Http404
    services = [s for s in access.services() if target != "positions" or target in s.rules.member_fields]
    choices = [Entry(service.name, reverse("upload", args=[target, service.pk])) for service in services]
    context = site.each_context(request)
    return page(request, "admin/choose_service.html", **context, title=f"Import {target}", choices=choices)
