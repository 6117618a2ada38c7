from django.conf import settings
from django.db import models

from dmpsite.db.models import AppendOnly


class Chain(models.Model):
    """A hash chain. Each firm, member of staff and service has its own, so that bids never queue on one row."""

    name = models.CharField(max_length=40, primary_key=True)


class Entry(AppendOnly):
    class Secrecy(models.TextChoices):
        STAFF = "staff", "Any staff of the service"
        NAMES = "names", "Tells who bid"
        SETUP = "setup", "Set-up, open to administrators too"

    chain = models.ForeignKey(Chain, models.PROTECT, db_index=False)
    number = models.PositiveBigIntegerField()
    at = models.DateTimeField()
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    actor_name = models.CharField(max_length=500)
    action = models.CharField(max_length=60)
    summary = models.TextField()
    detail = models.JSONField(default=dict)
    secrecy = models.CharField(max_length=5, choices=Secrecy)
    service_id = models.BigIntegerField(null=True, db_index=True)
    default_id = models.BigIntegerField(null=True, db_index=True)
    previous = models.CharField(max_length=64)
    hash = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["chain", "number"], name="audit_chain_never_forks")]


class Head(AppendOnly):
    """A signed mark of how far every chain and append-only table had come. Each lists what is new since the last."""

    number = models.PositiveIntegerField(unique=True)
    at = models.DateTimeField()
    tips = models.JSONField()  # chain name to the number and hash of its last entry
    rows = models.JSONField()  # see dmpsite.audit.rows
    document = models.JSONField()  # what is signed and sent out; it holds the hash of the two above

    class Meta:
        ordering = ["-number"]
