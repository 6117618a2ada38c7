"""The models that hold a default as a scenario: its opening, then its events in the order of their approval."""

from typing import Any

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.urls import reverse

from dmpsite.db.models import AppendOnly, InCurrency
from funds.core.models.services import Membership, Service
from funds.engine import Rulebook, rulebook_version

# How a period that is allocated as a whole becomes one scenario. Under version 1 it has only its first default's
# balances, and no completion or recovery while any default is open.
PERIOD_VERSION = 2


def rulebook_url(rules: Rulebook) -> str:
    return f"{reverse('rulebook', args=[rules.name])}?version={rules.version}"


class Default(InCurrency):
    class State(models.TextChoices):
        OPEN = "open"
        COMPLETED = "completed"
        VOID = "void"

    service = models.ForeignKey(Service, models.PROTECT, related_name="defaults")
    # A drill's defaulter may be notional.
    defaulter = models.ForeignKey(Membership, models.PROTECT, null=True, related_name="own_defaults")
    title = models.CharField(max_length=200)
    survivors = models.ManyToManyField(Membership, related_name="defaults")
    is_drill = models.BooleanField(default=False)
    # The default whose leftovers this one opens with. Live defaults of a service form one chain.
    follows = models.ForeignKey("self", models.PROTECT, null=True, related_name="followers")
    period = models.PositiveIntegerField(default=1)
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    declared_at = models.DateTimeField()
    completed_at = models.DateTimeField(null=True)

    # As they stood at the declaration.
    rulebook = models.CharField(max_length=40)
    rulebook_version = models.PositiveIntegerField()  # that of the scenario in effect, so a correction can change it
    settings = models.JSONField()
    # The part of each opening balance, by party and resource, that was replenished in the period and ranks last.
    deferred = models.JSONField(default=dict)
    period_version = models.PositiveIntegerField(default=PERIOD_VERSION)

    version = models.PositiveIntegerField(default=0)
    scenario_hash = models.CharField(max_length=64, blank=True)
    allocated_version = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["defaulter"], condition=Q(is_drill=False) & ~Q(state="void"), name="member_defaults_once"
            ),
            models.UniqueConstraint(fields=["follows"], condition=Q(is_drill=False), name="live_chain_never_forks"),
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("default", args=[self.pk])

    @property
    def rules(self) -> Rulebook:
        return rulebook_version(self.rulebook, self.rulebook_version)

    @property
    def rules_url(self) -> str:
        return rulebook_url(self.rules)

    @property
    def audit_scope(self) -> tuple[int, int]:
        return self.service_id, self.pk

    @property
    def is_open(self) -> bool:
        return self.state == self.State.OPEN

    @property
    def dmg_may_bid(self) -> bool:
        return self.rules.dmg_may_bid and self.settings["dmg_may_bid"]


class Seat(AppendOnly):
    """A place on one default's DMG. It is never given up, since what its holder has seen cannot be unseen."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="seats")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="seats")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["default", "user"], name="seated_once")]


class EventSet(models.QuerySet["Event"]):
    def in_effect(self) -> "EventSet":
        return self.filter(correction=None, body__isnull=False).order_by("position")


class Event(AppendOnly):
    """One entry of a scenario, in the scenario file's own form.

    Position 0 is the opening: balances and positions before earlier defaults' charges. A correction takes the
    position of the row that it supersedes, and strikes it out if it has no body.
    """

    OPENING = "opening"

    default = models.ForeignKey(Default, models.PROTECT, related_name="events")
    position = models.PositiveIntegerField()
    key = models.CharField(max_length=200)  # the event's id in the scenario
    type = models.CharField(max_length=40)
    title = models.CharField(max_length=300)  # members read it, so it names no bidder
    body: "models.JSONField[Any]" = models.JSONField(null=True)
    supersedes = models.OneToOneField("self", models.PROTECT, null=True, related_name="correction")
    reason = models.CharField(max_length=500, blank=True)
    proposal = models.ForeignKey("funds.Proposal", models.PROTECT, null=True, related_name="events")
    recorded_at = models.DateTimeField()

    objects = EventSet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["default", "position"], condition=Q(supersedes=None), name="one_event_per_position"
            ),
            models.CheckConstraint(condition=Q(supersedes=None) | ~Q(reason=""), name="correction_has_a_reason"),
        ]

    def get_absolute_url(self) -> str:
        return reverse("event", args=[self.pk])
