"""The errors by which a service refuses. Pages and API show the message, so it names the cause and holds no secret."""

from django.core.exceptions import ImproperlyConfigured
from django.db import InterfaceError, InternalError, OperationalError

# The connection or the server failed, so the same work may succeed later. PostgreSQL ends a silent session as internal.
DATABASE_FAILURES = (OperationalError, InterfaceError, InternalError)


class Refused(Exception):
    """The refusal of an action that does not fit the present state."""

    status = 409
    code = "refused"

    def __init__(self, message: str, *, code: str = "", field: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.field = field


class Invalid(Refused):
    """The refusal of input that is wrong, whatever the state."""

    status = 400
    code = "invalid"


class NotAllowed(Refused):
    """The refusal of an action on something that the user may see. What they may not see is a 404 instead."""

    status = 403
    code = "not_allowed"


def require_reason(reason: str, otherwise: str = "Give a reason.") -> None:
    if not reason.strip():
        raise Invalid(otherwise, field="reason")


def as_sentence(cause: object) -> str:
    """Return an engine's error as a sentence for a page."""
    text = str(cause).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def safe_cause(error: BaseException) -> str:
    """Return the error's type for logs and staff, with its message only if that is known to hold no data."""
    harmless = Refused | ImproperlyConfigured | OSError | OperationalError | AttributeError | ImportError
    return f"{type(error).__name__}: {error}" if isinstance(error, harmless) else type(error).__name__
