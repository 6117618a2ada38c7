"""Each project app's `urls.py` gives `urlpatterns` for its pages and `api_patterns` for its routes under /api/v1/."""

from importlib import import_module
from importlib.util import find_spec

from django.conf import settings
from django.urls import include, path

from dmpsite import charts, views

_modules = [
    import_module(f"{app}.urls") for app in settings.PROJECT_APPS if app != "dmpsite" and find_spec(f"{app}.urls")
]

handler500 = "dmpsite.front.views.server_error"
urlpatterns = [
    path("", views.home, name="home"),
    path("plotly.min.js", charts.plotly_script, name="plotly_script"),
    path("api/v1/", include([route for module in _modules for route in getattr(module, "api_patterns", [])])),
    *(route for module in _modules for route in getattr(module, "urlpatterns", [])),
]
