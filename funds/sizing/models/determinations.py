from django.conf import settings
from django.db import models
from django.db.models import Q
from django.urls import reverse

from funds.core.models import Membership, Proposal, Service


class SeriesDay(models.Model):
    """One date of stress losses or margins. It is never changed: a later import of the date makes another."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="series_days")
    series = models.CharField(max_length=40)
    date = models.DateField()
    summary = models.JSONField()  # all that the engine needs
    figures = models.BinaryField(null=True)  # see domain/figures.py; null where only the summary was kept
    first_imported_at = models.DateTimeField()
    retired_at = models.DateTimeField(null=True)  # when it was replaced or removed, if a determination had used it

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["service", "series", "date"], condition=Q(retired_at=None), name="series_day_in_use_once"
            )
        ]


class Profile(models.Model):
    """The facts that sizing needs about a member, by the names of its method's `member_fields`."""

    membership = models.OneToOneField(Membership, models.CASCADE, related_name="sizing_profile")
    values = models.JSONField(default=dict)


class DeterminationSet(models.QuerySet["Determination"]):
    def issued(self) -> "DeterminationSet":
        return self.filter(state=Determination.State.ISSUED).order_by("-issued_at", "-pk")

    def in_force(self) -> "Determination | None":
        """Return the last issued determination that sized the whole fund."""
        return self.issued().exclude(occasion=Determination.Occasion.JOINING).first()


class Determination(models.Model):
    class Occasion(models.TextChoices):
        FIRST = "first", "First"
        MONTHLY = "monthly", "Monthly"
        EXTRA = "extra", "Extra"
        CORRECTION = "correction", "Correction"
        JOINING = "joining", "New members"

    class State(models.TextChoices):
        DRAFT = "draft"
        ISSUED = "issued"
        DISCARDED = "discarded"
        SKIPPED = "skipped"
        FAILED = "failed"

    service = models.ForeignKey(Service, models.PROTECT, related_name="determinations")
    occasion = models.CharField(max_length=10, choices=Occasion)
    day = models.DateField()
    state = models.CharField(max_length=10, choices=State, default=State.DRAFT)
    remark = models.TextField(blank=True)  # why it was skipped, or failed
    up_to = models.DateField(null=True)  # the last date of stress losses and margins that counts
    cover_2 = models.BigIntegerField(null=True)
    fund = models.BigIntegerField(default=0)
    floor = models.BigIntegerField(default=0)
    working = models.JSONField(default=dict)  # steps, days, settings and warnings; the days name members
    fingerprint = models.CharField(max_length=64, blank=True)
    prepared_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    prepared_at = models.DateTimeField()
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="+")
    issued_at = models.DateTimeField(null=True)
    due = models.DateField(null=True)
    # The window's highest Cover 2 now, while it is further from this one's than the rulebook's threshold.
    moved_to = models.BigIntegerField(null=True)
    inputs = models.ManyToManyField(SeriesDay, related_name="determinations")  # the dates that it was issued on

    objects = DeterminationSet.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(fields=["service"], condition=Q(state="draft"), name="one_draft_determination"),
            models.CheckConstraint(
                condition=~Q(state="issued") | Q(proposal__isnull=False), name="issued_determination_was_approved"
            ),
        ]

    def __str__(self) -> str:
        return f"Determination of {self.day.day} {self.day:%b %Y}"

    def get_absolute_url(self) -> str:
        return reverse("determination", args=[self.pk])

    @property
    def is_draft(self) -> bool:
        return self.state == self.State.DRAFT

    @property
    def is_proposed(self) -> bool:
        waiting = (Proposal.State.PENDING, Proposal.State.SCHEDULED)
        return self.is_draft and self.proposal is not None and self.proposal.state in waiting


class Requirement(models.Model):
    """The amount that one party must hold of one resource. `held` and `movement` are fixed when it is issued."""

    determination = models.ForeignKey(Determination, models.PROTECT, related_name="requirements")
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=20)
    amount = models.BigIntegerField()
    steps = models.JSONField()  # they hold no other member's figure
    held = models.BigIntegerField(null=True)
    movement = models.BigIntegerField(default=0)  # above zero the party pays in; below zero it is repaid

    class Meta:
        ordering = ["party", "resource"]
        constraints = [models.UniqueConstraint(fields=["determination", "party", "resource"], name="required_once")]
