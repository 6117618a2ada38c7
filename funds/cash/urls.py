from django.urls import path

from funds.cash.api import routes
from funds.cash.views import pages

_SCOPES = ("default", "service")

urlpatterns = [
    path("obligations/<slug:reference>/", pages.obligation, name="obligation"),
    *(
        path(f"{scope}s/<int:pk>/cash/{route}", view, {"scope": scope}, name=f"{scope}_cash{name}")
        for scope in _SCOPES
        for route, view, name in (
            ("", pages.cash_page, ""),
            ("record/", pages.record, "_record"),
            ("payments/<int:payment>/reverse/", pages.reverse_payment, "_reverse"),
            ("remind/", pages.remind, "_remind"),
        )
    ),
]

api_patterns = [
    path("obligations/", routes.Obligations.as_view(), name="api_obligations"),
    path("obligations/<slug:reference>/", routes.ObligationDetail.as_view(), name="api_obligation"),
    *(
        path(f"{scope}s/<int:pk>/cash/{name}/", view.as_view(scope=scope), name=f"api_{scope}_cash_{name}")
        for scope in _SCOPES
        for name, view in (
            ("payments", routes.Payments),
            ("reversals", routes.Reversals),
            ("reminders", routes.Reminders),
        )
    ),
]
