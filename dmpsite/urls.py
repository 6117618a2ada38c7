"""The site's routes, from each app's `urls.py`: `urlpatterns` for its pages, and `api_patterns` under /api/v1/."""

from importlib import import_module
from importlib.util import find_spec

from django.conf import settings
from django.urls import include, path

_modules = [import_module(f"{app}.urls") for app in settings.PROJECT_APPS if find_spec(f"{app}.urls")]

handler500 = "dmpsite.web.front.views.server_error"
urlpatterns = [
    path("api/v1/", include([route for module in _modules for route in getattr(module, "api_patterns", [])])),
    *(route for module in _modules for route in getattr(module, "urlpatterns", [])),
]
