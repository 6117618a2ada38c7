from abc import abstractmethod
from collections.abc import Iterable

from dmpsite.accounts.models import User
from dmpsite.extension_points import RequiredInterface


class Roles(RequiredInterface):
    """What the site needs from the app that knows about services and roles."""

    @abstractmethod
    def why_barred(self, user: User) -> str:
        """Return why an active user may not use the site at all, or "". Every request asks, so it must be cheap."""

    @abstractmethod
    def end_all(self, user: User) -> None: ...

    @abstractmethod
    def auditors(self, service_id: int) -> Iterable[User]: ...
