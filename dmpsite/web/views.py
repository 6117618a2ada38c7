from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from dmpsite import slots
from dmpsite.web.pages import live_page, page


@require_safe
def home_page(request: HttpRequest) -> HttpResponse:
    """Return the home page, which shows each role what it must do next."""
    return live_page(
        request, slots.HOME_FACTS(request), lambda: page(request, "home.html", parts=slots.HOME_PANELS(request))
    )
