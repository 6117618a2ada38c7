from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from dmpsite.extension_points import SiteExtension
from dmpsite.web.pages import live_page, page


@require_safe
def home_page(request: HttpRequest) -> HttpResponse:
    """Return the home page, which shows each role what it must do next."""

    def build() -> HttpResponse:
        return page(request, "home.html", parts=SiteExtension.in_order(lambda app: app.home_panels(request)))

    return live_page(request, SiteExtension.collect(lambda app: app.home_facts(request)), build)
