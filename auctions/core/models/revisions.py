from decimal import Decimal
from typing import Any, ClassVar

from django.conf import settings
from django.db import models

from dmpsite.db.models import AppendOnly


class Revision(AppendOnly):
    """One revision of what a firm sends to an auction of any kind. Its prices are only in the sealed receipt."""

    client_id = models.UUIDField()  # made by the sender, so that sending twice is harmless
    revision = models.PositiveIntegerField()
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")
    submitter = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    withdrawn = models.BooleanField()
    received_at = models.DateTimeField()
    sealed = models.BinaryField()

    MEMBERSHIP_LOOKUP: ClassVar[str]
    AUDIT_ACTIONS: ClassVar[tuple[str, ...]]  # of which one records each row, under the model's name

    class Meta:
        abstract = True

    def get_absolute_url(self) -> str:
        raise NotImplementedError

    def sealing_context(self) -> str:
        """Return the text that binds the sealed receipt to this row."""
        raise NotImplementedError

    def lasting_terms(self) -> dict[str, Any]:
        """Return what only this kind of receipt says, and can be checked against the row for ever."""
        raise NotImplementedError

    def terms_when_sent(self) -> dict[str, Any]:
        """Return the rest of what only this kind of receipt says, with the `currency` of its prices."""
        raise NotImplementedError

    def write_price(self, price: int, currency: str) -> str:
        raise NotImplementedError

    def read_price(self, written: Decimal, currency: str) -> int:
        raise NotImplementedError
