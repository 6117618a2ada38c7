"""Signal receivers that put sign-in events in the audit log, since allauth reports them only through signals."""

from typing import Any

from allauth.account import signals as account
from allauth.account.adapter import get_adapter
from allauth.mfa import signals as mfa
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from dmpsite.accounts.middleware import SECOND_FACTOR
from dmpsite.accounts.models import User
from dmpsite.audit import log

_ENTRIES = {
    account.user_logged_in: ("sign_in.done", "Signed in"),
    account.user_logged_out: ("sign_in.ended", "Signed out"),
    account.password_changed: ("password.changed", "Changed the password"),
    account.password_reset: ("password.reset", "Reset the password by e-mail"),
    mfa.authenticator_added: ("second_factor.added", "Added a second factor"),
    mfa.authenticator_removed: ("second_factor.removed", "Removed a second factor"),
    mfa.authenticator_reset: ("second_factor.renewed", "Made new recovery codes"),
}


def audit(signal: Any, request: HttpRequest, user: User, **_: Any) -> None:
    try:
        address = get_adapter(request).get_client_ip(request)
    except PermissionDenied:  # an unreadable address must not stop somebody from signing out
        address = None
    log.record(user, *_ENTRIES[signal], address=address)


def audit_wrong_code(user: User, **_: Any) -> None:
    log.record(None, "sign_in.failed", f"Wrong second factor for {user.name} <{user.email}>", user=user.pk)


def mark_session(request: HttpRequest, user: User, **_: Any) -> None:
    request.session[SECOND_FACTOR] = user.pk


def unmark_session(request: HttpRequest, **_: Any) -> None:
    request.session.pop(SECOND_FACTOR, None)


def connect() -> None:
    for signal in _ENTRIES:
        signal.connect(audit)
    mfa.authentication_failed.connect(audit_wrong_code)
    mfa.authenticator_used.connect(mark_session)
    mfa.authenticator_added.connect(mark_session)
    mfa.authenticator_removed.connect(unmark_session)
