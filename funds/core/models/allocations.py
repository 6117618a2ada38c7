from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import Q

from dmpsite.db.models import AppendOnly
from funds.core.models.defaults import Default
from funds.core.models.versions import Version
from funds.engine import Rulebook, rulebook_version
from funds.engine.scenario import defaulted_members


class Allocation(AppendOnly):
    """The engine's result for one version of a scenario.

    It stores only what differs from the default's earlier allocations. `summary` and `lines` give the whole.
    """

    RENAMED = {"summary": "totals"}

    default = models.ForeignKey(Default, models.PROTECT, related_name="allocations")
    version = models.OneToOneField(Version, models.PROTECT, related_name="allocation")
    number = models.PositiveIntegerField()  # the version's
    scenario_hash = models.CharField(max_length=64)
    rulebook_version = models.PositiveIntegerField()
    provisional = models.BooleanField()
    totals = models.JSONField()  # the summary, less the lists that are in `list_changes`
    # For each list that grows with the events: how many items stand from the allocation before, and those that follow.
    list_changes = models.JSONField(default=dict)
    # The earlier allocations' lines that come before its own, as the first and last id of each run.
    kept_lines = models.JSONField(default=list)
    created_at = models.DateTimeField()

    class Meta:
        ordering = ["-number"]
        constraints = [models.UniqueConstraint(fields=["default", "number"], name="version_allocated_once")]

    @property
    def rules(self) -> Rulebook:
        """The version under which it was made, which a correction may since have changed for the default."""
        return rulebook_version(self.default.rulebook, self.rulebook_version)

    def _up_to_here(self) -> models.QuerySet["Allocation"]:
        return Allocation.objects.filter(default=self.default_id, number__lte=self.number)

    @cached_property
    def growing_lists(self) -> dict[str, list[Any]]:
        lists: dict[str, list[Any]] = {}
        for changes in self._up_to_here().order_by("number").values_list("list_changes", flat=True):
            for name, (kept, added) in changes.items():
                lists.setdefault(name, [])[kept:] = added
        return lists

    @cached_property
    def summary(self) -> dict[str, Any]:
        """See funds.core.domain.summary."""
        return {**self.growing_lists, **self.totals}

    @cached_property
    def defaulted_members(self) -> frozenset[str]:
        """The members that had themselves defaulted in its scenario, which is read only if there are any."""
        if all(type != "member_default" for _, type, *_ in self.summary["events"]):
            return frozenset()
        return defaulted_members(self.version.scenario)

    @property
    def lines(self) -> models.QuerySet["Line"]:
        own_or_kept = Q(allocation=self)
        for run in self.kept_lines:
            own_or_kept |= Q(pk__range=run)
        return Line.objects.filter(own_or_kept, allocation__in=self._up_to_here().order_by().values("pk"))


class Line(AppendOnly):
    # The first allocation that had it. Later ones keep it for as long as it and every line before it stand.
    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="+", db_index=False)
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
