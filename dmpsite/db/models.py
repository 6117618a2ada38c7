from typing import ClassVar

from django.db import models


class AppendOnly(models.Model):
    """A row that the database itself refuses to change or delete."""

    # Signed heads name the fields that they cover, so a renamed field is listed here: its old name, then its new.
    RENAMED: ClassVar[dict[str, str]] = {}

    class Meta:
        abstract = True
