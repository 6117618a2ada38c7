"""Password reset mail. The worker sends it, so the page never waits on the mail server or shows who is a user."""

from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.conf import settings
from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter


@transaction.atomic
def request_reset(user: User) -> None:
    if not user.is_robot:
        log.record(None, "password.asked", f"A reset was asked for {user.name} <{user.email}>", user=user.pk)
        Letter.objects.filter(kind=Letter.Kind.RESET, user=user).delete()
        outbox.post([Letter(kind=Letter.Kind.RESET, user=user)])


def as_mail(user: User) -> tuple[str, str]:
    path = reverse(
        "account_reset_password_from_key", args=[user_pk_to_url_str(user), default_token_generator.make_token(user)]
    )
    body = (
        f"Choose a new password here within an hour. The link works once.\n\n{settings.SITE_URL}{path}\n\n"
        "If you did not ask for this, do nothing: your password stays as it is."
    )
    return "Reset your Backstop password", body
