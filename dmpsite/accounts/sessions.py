"""Django's database sessions and allauth's backend, with the two queries of every page and poll built once."""

from allauth.account.auth_backends import AuthenticationBackend
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.utils import timezone

from dmpsite.accounts.models import User
from dmpsite.db.compiled import compiled


@compiled
def _session(key: str) -> QuerySet[Session]:
    return Session.objects.filter(session_key=key)


@compiled
def _active_user(pk: int) -> QuerySet[User]:
    return User.objects.filter(pk=pk, is_active=True).select_related("firm")


class SessionStore(db.SessionStore):
    def _get_session_from_db(self) -> Session | None:
        key = self.session_key or ""
        if key.isalnum() and (found := _session(key)) and found[0].expire_date > timezone.now():
            return found[0]
        self._session_key = None
        return None


class Backend(AuthenticationBackend):
    def get_user(self, user_id: int) -> User | None:
        return next(iter(_active_user(user_id)), None)
