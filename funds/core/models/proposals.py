from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from dmpsite.db import clock
from funds.core.models.defaults import Default
from funds.core.models.services import Service


class ProposalSet(models.QuerySet["Proposal"]):
    def pending(self) -> "ProposalSet":
        return self.filter(state=Proposal.State.PENDING)

    def lapse(self, remark: str) -> None:
        self.pending().update(state=Proposal.State.LAPSED, decided_at=clock.now(), remark=remark)


class Proposal(models.Model):
    """A change that waits for a second person. It is never edited: a changed mind is a new proposal."""

    class State(models.TextChoices):
        PENDING = "pending", "Waiting for approval"
        SCHEDULED = "scheduled", "Approved, not yet in effect"
        APPROVED = "approved", "Approved"
        DECLINED = "declined", "Declined"
        WITHDRAWN = "withdrawn", "Withdrawn"
        LAPSED = "lapsed", "Lapsed"

    kind = models.CharField(max_length=40)
    for_administrators = models.BooleanField()
    service = models.ForeignKey(Service, models.PROTECT, null=True, related_name="proposals")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="proposals")
    title = models.CharField(max_length=300)  # holds no price and no bidder's name
    payload = models.JSONField()
    reason = models.CharField(max_length=500, blank=True)
    # The scenario that the proposer previewed. If it changes, the proposal lapses.
    scenario_hash = models.CharField(max_length=64, blank=True)
    effective_at = models.DateTimeField(null=True)
    proposer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    proposed_at = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State, default=State.PENDING)
    decider = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    remark = models.CharField(max_length=500, blank=True)  # why it was declined, or lapsed

    objects = ProposalSet.as_manager()

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["service"], condition=Q(state="pending"), name="proposal_pending")]
        constraints = [
            models.CheckConstraint(
                condition=~Q(state__in=["approved", "scheduled"])
                | (Q(decider__isnull=False) & ~Q(decider=F("proposer"))),
                name="approver_is_a_second_person",
            )
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("proposal", args=[self.pk])

    @property
    def audit_scope(self) -> tuple[int | None, int | None]:
        return self.service_id, self.default_id

    @property
    def is_pending(self) -> bool:
        return self.state == self.State.PENDING

    @property
    def is_drill(self) -> bool:
        return self.default.is_drill if self.default else bool(self.service and self.service.is_drill)
