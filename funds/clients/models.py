"""Records of a defaulter's clients, kept beside the scenario, which holds their margin and management accounts."""

from django.db import models
from django.db.models import Q

from dmpsite.db.models import AppendOnly
from funds.core.models import Default, Event, Membership, Proposal


class ClientAccount(models.Model):
    default = models.ForeignKey(Default, models.PROTECT, related_name="client_accounts")
    account = models.CharField(max_length=200)
    name = models.CharField(max_length=200, blank=True)
    requirement = models.BigIntegerField(null=True)  # of margin, on the day before the default

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["default", "account"], name="client_account_once"),
            models.CheckConstraint(condition=Q(requirement__gte=0), name="client_requirement_not_negative"),
        ]


class Port(AppendOnly):
    """A record of which member took the account of a `port` event."""

    event = models.OneToOneField(Event, models.PROTECT, related_name="port")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="ports")


class Certificate(AppendOnly):
    """A certificate of the final net sums as they were approved. A later one takes its place."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="certificates")
    proposal = models.OneToOneField(Proposal, models.PROTECT, related_name="certificate")
    set_off = models.BooleanField()
    sums = models.JSONField()  # by account; above zero, the clearing house owes it
    issued_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]
