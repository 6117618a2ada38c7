"""Why a service refused. Pages and the API show the message as it is, so it names the cause and holds no secret."""

from django.core.exceptions import ImproperlyConfigured
from django.db import InterfaceError, InternalError, OperationalError

# The connection or the server failed, so the same work may succeed later. PostgreSQL ends a silent session as internal.
DATABASE_FAILURES = (OperationalError, InterfaceError, InternalError)


class Refused(Exception):
    """The action does not fit the present state."""

    status = 409
    code = "refused"

    def __init__(self, message: str, *, code: str = "", field: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.field = field


class Invalid(Refused):
    """The input is wrong, whatever the state."""

    status = 400
    code = "invalid"


class NotAllowed(Refused):
    """The user may see the thing but not do this to it. What they may not see is a 404 instead."""

    status = 403
    code = "not_allowed"


def safe_cause(error: BaseException) -> str:
    """For logs and for staff. Only messages that are known to hold no data are kept."""
    harmless = Refused | ImproperlyConfigured | OSError | OperationalError | AttributeError | ImportError
    return f"{type(error).__name__}: {error}" if isinstance(error, harmless) else type(error).__name__
