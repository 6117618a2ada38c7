"""The adapters that fit allauth to Backstop."""

import base64
from typing import Any

import qrcode  # type: ignore[import-untyped]
from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa.adapter import DefaultMFAAdapter
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from qrcode.image.svg import SvgPathFillImage  # type: ignore[import-untyped]

from dmpsite import keys
from dmpsite.accounts import access, passwords
from dmpsite.accounts.models import User
from dmpsite.audit import log


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def pre_login(self, request: HttpRequest, user: User, **options: Any) -> HttpResponse | None:
        if reason := access.why_user_is_barred(user) if user.is_active else "This account has been removed.":
            log.record(None, "sign_in.refused", f"Refused {user.name} <{user.email}>", user=user.pk)
            messages.error(request, reason)
            return HttpResponseRedirect(reverse("account_login"))
        return None

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        # An unknown address is not kept: it may be a password typed into the wrong box.
        if user := User.objects.filter(email__iexact=credentials.get("email") or "").first():
            log.record(None, "sign_in.failed", f"Wrong password for {user.name} <{user.email}>", user=user.pk)

    def send_password_reset_mail(self, user: User, email: str, context: dict[str, Any]) -> None:
        passwords.request_reset(user)

    def add_message(self, request: HttpRequest, level: int, message_template: str = "", *args: Any, **kw: Any) -> None:
        if message_template != "account/messages/logged_in.txt":
            super().add_message(request, level, message_template, *args, **kw)


class MfaAdapter(DefaultMFAAdapter):
    """An adapter that seals second-factor secrets, so that a copy of the database gives no codes."""

    def encrypt(self, text: str) -> str:
        return base64.b64encode(keys.seal(text.encode(), "second factor")).decode()

    def decrypt(self, encrypted_text: str) -> str:
        return keys.unseal(base64.b64decode(encrypted_text), "second factor").decode()

    def build_totp_svg(self, url: str) -> str:
        """Return the QR code as inline SVG, since the CSP allows no data: image. Its white ground suits dark mode."""
        image = qrcode.make(url, image_factory=SvgPathFillImage)
        svg: str = image.to_string(encoding="unicode")
        return svg
