from django.conf import settings
from django.db import models
from django.db.models import Q

from dmpsite.accounts.models import Firm
from funds.core.models import Membership


class MandateSet(models.QuerySet["Mandate"]):
    def in_force(self) -> "MandateSet":
        return self.filter(revoked_at=None, agent__is_agent=True, membership__status=Membership.Status.ACTIVE)


class Mandate(models.Model):
    """A member's permission for an approved outsourcing agent to bid for it in one service."""

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="mandates")
    agent = models.ForeignKey(Firm, models.PROTECT, related_name="mandates")
    waiver = models.CharField(max_length=500, blank=True)  # why staff let the agent go over its limit
    granted_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    granted_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    objects = MandateSet.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(fields=["membership"], condition=Q(revoked_at=None), name="one_agent_at_a_time")
        ]
