from typing import Any

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.sessions import middleware as sessions
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin

from dmpsite.accounts import access
from dmpsite.db.demo_database import is_demo
from dmpsite.web.pages import user_of

# The session's mark that its user gave a second factor. Having one is not enough: the session may be older.
SECOND_FACTOR = "second_factor_of"
_ENROLMENT = ("mfa_activate_totp", "account_reauthenticate", "account_logout")


def two_factor_is_required() -> bool:
    return settings.DMP_REQUIRE_TWO_FACTOR and not is_demo()


class SessionMiddleware(sessions.SessionMiddleware):
    """Session middleware in which only the request that ends a session deletes its cookie.

    A poll sent just before a sign-in carries the old key. Its late reply would otherwise delete the new one.
    """

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        response = super().process_response(request, response)
        if not request.session.modified:
            response.cookies.pop(settings.SESSION_COOKIE_NAME, None)
        return response


class SessionGuardMiddleware(MiddlewareMixin):
    """Middleware that keeps a barred user, or a session without its second factor, from pages that need a sign-in."""

    def process_view(self, request: HttpRequest, view: Any, *arguments: Any) -> HttpResponse | None:
        if request.path.startswith("/api/v1/") or not request.user.is_authenticated:
            return None
        user = user_of(request)
        if reason := access.why_user_is_barred(user):
            return _end_session(request, reason)
        if request.session.get(SECOND_FACTOR) == user.pk or not two_factor_is_required():
            return None
        if is_mfa_enabled(user):
            return _end_session(request, "Sign in again, with your second factor.")
        if request.resolver_match and request.resolver_match.view_name in _ENROLMENT:
            return None
        return HttpResponseRedirect(reverse("mfa_activate_totp"))


def _end_session(request: HttpRequest, reason: str) -> HttpResponse:
    logout(request)
    messages.error(request, reason)
    return HttpResponseRedirect(reverse("account_login"))
