"""Inviting a user to choose a password. Whoever holds the link holds the account, so only its owner is sent it."""

from datetime import timedelta

from django.conf import settings
from django.core import signing
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.accounts import access
from dmpsite.accounts.models import Invitation, User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter

VALID_FOR = timedelta(days=7)
_SALT = "invitation"


def _live() -> QuerySet[Invitation]:
    return Invitation.objects.filter(ended_at=None, expires_at__gt=clock.now(), user__is_active=True)


def link(invitation: Invitation) -> str:
    key = signing.Signer(salt=_SALT).sign(str(invitation.pk))
    return settings.SITE_URL + reverse("accept_invitation", args=[key])


def find(key: str) -> Invitation | None:
    try:
        pk = signing.Signer(salt=_SALT).unsign(key)
    except signing.BadSignature:
        return None
    return _live().select_related("user").filter(pk=pk).first()


def withdraw(user: User) -> None:
    user.sign_in_invitations.filter(ended_at=None).update(ended_at=clock.now())
    Letter.objects.filter(kind=Letter.Kind.INVITATION, user=user).delete()


def start(actor: User | None, user: User) -> Invitation:
    """Replace the user's invitation in the caller's transaction, and return the new one. It does not check who asks."""
    locks.lock(user)
    if not user.is_active or user.is_robot:
        raise Refused(f"{user} is not an active user, so cannot be invited.")
    if user.has_usable_password() and user.password:
        raise Refused(f"{user} has already chosen a password, and can reset it from the sign-in page.")
    withdraw(user)
    log.record(actor, "user.invited", f"Invited {user.name} <{user.email}>", user=user.pk)
    return Invitation.objects.create(user=user, expires_at=clock.now() + VALID_FOR)


@transaction.atomic
def invite(actor: User, user: User) -> str:
    """E-mail the user a link. Where no mail is sent, as in the demo, return the link for the inviter to pass on."""
    access.require_account_manager(actor, user)
    invitation = start(actor, user)
    if not settings.EMAIL_URL:
        return link(invitation)
    outbox.post([Letter(kind=Letter.Kind.INVITATION, user=user, invitation=invitation)])
    return ""


def as_mail(invitation: Invitation) -> tuple[str, str] | None:
    if not _live().filter(pk=invitation.pk).exists():
        return None
    body = (
        "You have been given an account on Backstop, the clearing house's default management site.\n\n"
        f"Choose your password here by {invitation.expires_at:%d %b %Y %H:%M %Z}. The link works once."
        f"\n\n{link(invitation)}"
    )
    return "Your Backstop account", body


@transaction.atomic
def accept(invitation: Invitation, password: str) -> User:
    user = locks.lock(invitation.user)
    if not _live().filter(pk=invitation.pk).exists():
        raise Refused("This invitation has been used or withdrawn. Ask for a new one.")
    withdraw(user)
    user.set_password(password)
    user.save(update_fields=["password"])
    log.record(user, "user.joined", "Accepted the invitation and chose a password")
    return user
