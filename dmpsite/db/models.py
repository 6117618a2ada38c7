from typing import ClassVar

from django.db import models

from dmpsite.money import Money


class AppendOnly(models.Model):
    """A row that the database itself refuses to change or delete."""

    # Signed heads name the fields that they cover, so a renamed field is listed here: its old name, then its new.
    RENAMED: ClassVar[dict[str, str]] = {}

    class Meta:
        abstract = True


class InCurrency(models.Model):
    """A row whose amounts are minor units of its own currency."""

    currency = models.CharField(max_length=3)

    class Meta:
        abstract = True

    def money(self, minor: int) -> Money:
        return Money(minor, self.currency)
