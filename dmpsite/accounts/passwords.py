"""Password reset mail. The worker sends it, so the page never waits on the mail server or shows who is a user."""

from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.work import jobs


@transaction.atomic
def request_reset(user: User) -> None:
    if not user.is_robot:
        log.record(None, "password.asked", f"A reset was asked for {user.name} <{user.email}>", user=user.pk)
        jobs.enqueue("accounts.mail_reset", user_id=user.pk)


def mail_reset(user_id: int) -> None:
    if (user := User.objects.filter(pk=user_id, is_active=True).first()) is None:
        return
    path = reverse(
        "account_reset_password_from_key", args=[user_pk_to_url_str(user), default_token_generator.make_token(user)]
    )
    body = (
        f"Choose a new password here within an hour. The link works once.\n\n{settings.SITE_URL}{path}\n\n"
        "If you did not ask for this, do nothing: your password stays as it is."
    )
    send_mail("Reset your Backstop password", body, None, [user.email])
