from django.db import models


class AppendOnly(models.Model):
    """A row that the database itself refuses to change or delete."""

    class Meta:
        abstract = True
