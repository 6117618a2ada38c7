"""API tokens. Only a hash is stored, so a token is shown once."""

import hashlib
import secrets
from collections.abc import Collection
from datetime import timedelta

from django.db import transaction
from django.utils import timezone
from rest_framework import authentication
from rest_framework.exceptions import AuthenticationFailed

from dmpsite.accounts.models import ApiToken, User
from dmpsite.audit import log

SCOPES = ("read", "bid", "manage")


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


@transaction.atomic
def issue_token(user: User, name: str, scopes: Collection[str] = SCOPES, days: int = 30) -> str:
    secret = f"bst_{secrets.token_urlsafe(32)}"
    expires_at = timezone.now() + timedelta(days=days)
    ApiToken.objects.create(user=user, name=name, digest=_digest(secret), scopes=sorted(scopes), expires_at=expires_at)
    log.record(user, "token.issued", f"Made the API token “{name}”")
    return secret


class TokenAuthentication(authentication.TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        live = ApiToken.objects.filter(revoked_at=None, expires_at__gt=timezone.now(), user__is_active=True)
        if (token := live.select_related("user").filter(digest=_digest(key)).first()) is None:
            raise AuthenticationFailed("This token is unknown, expired or revoked.")
        return token.user, token
