"""API tokens. Only a hash is stored, so a token is shown once."""

import hashlib
import secrets
from collections.abc import Collection
from datetime import timedelta

from django.db import transaction
from django.utils import timezone
from rest_framework import authentication
from rest_framework.exceptions import AuthenticationFailed

from dmpsite.accounts import access
from dmpsite.accounts.models import ApiToken, User
from dmpsite.audit import log
from dmpsite.errors import Invalid

SCOPES = {
    "read": "Read what you can see",
    "bid": "Bid and act for your firm in an auction",
    "manage": "Make any other change that your roles allow",
}
MOST_DAYS = 365


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


@transaction.atomic
def issue_token(user: User, name: str, scopes: Collection[str] = tuple(SCOPES), days: int = 30) -> str:
    if not scopes or set(scopes) - SCOPES.keys():
        raise Invalid(f"Choose one or more of the scopes {', '.join(SCOPES)}.", field="scopes")
    if not 1 <= days <= MOST_DAYS:
        raise Invalid(f"A token lasts from 1 to {MOST_DAYS} days.", field="days")
    secret = f"bst_{secrets.token_urlsafe(32)}"
    expires_at = timezone.now() + timedelta(days=days)
    token = user.tokens.create(name=name, digest=_digest(secret), scopes=sorted(scopes), expires_at=expires_at)
    log.record(user, "token.issued", f"Made the API token “{name}”", token=token.pk, scopes=token.scopes)
    return secret


@transaction.atomic
def revoke_token(user: User, token: ApiToken) -> None:
    if user.tokens.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        log.record(user, "token.revoked", f"Revoked the API token “{token.name}”", token=token.pk)


class TokenAuthentication(authentication.TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        unrevoked = ApiToken.objects.filter(digest=_digest(key), revoked_at=None, user__is_active=True)
        token = unrevoked.select_related("user__firm").first()
        if token is None or token.expires_at <= timezone.now():
            raise AuthenticationFailed("This token is unknown, expired or revoked.")
        if reason := access.why_user_is_barred(token.user):
            raise AuthenticationFailed(reason)
        return token.user, token
