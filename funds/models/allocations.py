from django.db import models

from dmpsite.db.models import AppendOnly
from funds.models.defaults import Default, Version


class Allocation(AppendOnly):
    """The engine's result for one version of a scenario."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="allocations")
    version = models.OneToOneField(Version, models.PROTECT, related_name="allocation")
    number = models.PositiveIntegerField()  # the version's
    scenario_hash = models.CharField(max_length=64)
    rulebook_version = models.PositiveIntegerField()
    provisional = models.BooleanField()
    summary = models.JSONField()  # see funds.summary
    created_at = models.DateTimeField()

    class Meta:
        ordering = ["-number"]
        constraints = [models.UniqueConstraint(fields=["default", "number"], name="version_allocated_once")]


class Line(AppendOnly):
    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="lines", db_index=False)
    # Counted per party: a place among all the lines would tell a member how many firms were charged before it.
    number = models.PositiveIntegerField()
    event = models.CharField(max_length=200, blank=True)
    clause = models.CharField(max_length=40)
    party = models.CharField(max_length=300)
    resource = models.CharField(max_length=300)
    amount = models.BigIntegerField()
    working = models.JSONField()

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["allocation", "party", "number"], name="line_numbered_once")]
