from functools import cached_property

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from dmpsite.db.models import InCurrency
from funds.core.models import Service
from funds.engine import Rulebook, rulebook_version


class Simulation(InCurrency):
    class State(models.TextChoices):
        RUNNING = "running"
        FINISHED = "finished"
        CANCELLED = "cancelled"
        FAILED = "failed"

    service = models.ForeignKey(Service, models.PROTECT, related_name="simulations")
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="simulations")
    name = models.CharField(max_length=200)
    model = models.JSONField()  # with its own copy of the balances and stress losses; see domain/stored.py
    assumptions = models.JSONField()  # the model in words, which name no firm
    runs = models.PositiveIntegerField()
    seed = models.BigIntegerField()
    is_shared = models.BooleanField(default=False)
    created_at = models.DateTimeField()

    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    runs_done = models.PositiveIntegerField(default=0)
    batch_size = models.PositiveIntegerField()
    awaited = models.JSONField()  # the batches that are queued and not yet counted
    tally = models.JSONField(null=True)
    report = models.JSONField(null=True)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.CheckConstraint(condition=Q(runs_done__lte=F("runs")), name="no_run_counted_twice"),
            models.CheckConstraint(condition=Q(is_shared=False) | Q(state="finished"), name="shared_when_finished"),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("simulation", args=[self.pk])

    @cached_property
    def rules(self) -> Rulebook:
        """The rulebook that it runs, read without the rest of `model`. An early one states no version, and has 1."""
        stated = "model__scenario__rulebook", "model__scenario__rulebook_version"
        name, version = Simulation.objects.values_list(*stated).get(pk=self.pk)
        return rulebook_version(name, version or 1)

    @property
    def audit_scope(self) -> tuple[int, None]:
        return self.service_id, None

    @property
    def is_running(self) -> bool:
        return self.state == self.State.RUNNING
