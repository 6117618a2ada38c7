"""Django's database sessions and allauth's backend, as every page and poll uses them."""

from allauth.account.auth_backends import AuthenticationBackend
from django.contrib.sessions.backends import db

from dmpsite.accounts.models import User


class SessionStore(db.SessionStore):
    def __init__(self, session_key: str | None = None) -> None:
        # A cookie can hold a NUL, which PostgreSQL would answer with an error.
        super().__init__(session_key if session_key and session_key.isalnum() else None)


class Backend(AuthenticationBackend):
    def get_user(self, user_id: int) -> User | None:
        """Return the active user with their firm, which every check of access needs."""
        return User.objects.select_related("firm").filter(pk=user_id, is_active=True).first()
