"""Models of drills. Each runs in its own service, so that nothing done in it can reach a live default or balance."""

from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse

from auctions.core.models import Invitation, Round
from funds.core.models import Membership, Role, Service


class Drill(models.Model):
    class Kind(models.TextChoices):
        COPY = "copy", "A copy of the service's members and balances"
        INVENTED = "invented", "Invented members and balances"
        PRACTICE = "practice", "One trader's practice"

    service = models.OneToOneField(Service, models.PROTECT, related_name="drill")
    # The live service whose people take part. A practice has none.
    source = models.ForeignKey(Service, models.PROTECT, null=True, related_name="drills")
    kind = models.CharField(max_length=10, choices=Kind)
    seed = models.PositiveIntegerField()
    auctions = models.PositiveSmallIntegerField()
    minutes = models.PositiveIntegerField()  # that each round lasts
    tolerance = models.PositiveSmallIntegerField()  # percent of margin beyond which a price is unreasonable
    robots_manage = models.BooleanField()

    proposer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    approver = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    # Both are notional: a defaulter's contribution is a layer total, which every member is told.
    defaulter = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    second_defaulter = models.ForeignKey(Membership, models.PROTECT, related_name="+")

    started_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    started_at = models.DateTimeField()
    stopped = models.BooleanField(default=False)  # told to end before its time
    finished_at = models.DateTimeField(null=True)
    obstacle = models.CharField(max_length=500, blank=True)  # why the robot managers cannot go on

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.service.name

    def get_absolute_url(self) -> str:
        return reverse("drill", args=[self.pk])

    @property
    def is_practice(self) -> bool:
        return self.kind == self.Kind.PRACTICE

    @property
    def is_running(self) -> bool:
        return self.finished_at is None and not self.stopped

    @property
    def rounds(self) -> models.QuerySet[Round]:
        found = Round.objects.filter(portfolio__default__service=self.service_id)
        return found.select_related("portfolio__default__service")


class Trouble(models.Model):
    class Kind(models.TextChoices):
        NO_BIDS = "no_bids", "A round with no bids"
        UNPAID = "unpaid", "A winner that does not pay"
        SECOND_DEFAULT = "second_default", "A second default"

    drill = models.ForeignKey(Drill, models.PROTECT, related_name="troubles")
    kind = models.CharField(max_length=20, choices=Kind)
    injected_at = models.DateTimeField()
    happened_at = models.DateTimeField(null=True)
    round = models.ForeignKey(Round, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["drill", "kind"], name="trouble_injected_once")]


class DrillRound(models.Model):
    """A round for which the robots have been given their turns."""

    drill = models.ForeignKey(Drill, models.PROTECT, related_name="played")
    round = models.OneToOneField(Round, models.PROTECT, related_name="in_drill")
    hurried = models.BooleanField(default=False)  # it is to close as soon as the robots have bid
    # The invitations whose prices were out of bounds. Null until the round has closed.
    unreasonable: "models.JSONField[Any]" = models.JSONField(null=True)

    class Meta:
        ordering = ["pk"]


class Turn(models.Model):
    """One robot's part in one round."""

    invitation = models.OneToOneField(Invitation, models.PROTECT, related_name="turn")
    robot = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    style = models.CharField(max_length=20)
    moment = models.PositiveSmallIntegerField()  # see auctions.engine.robots
    seed = models.PositiveIntegerField()
    taken = models.BooleanField(default=False)

    class Meta:
        ordering = ["moment", "pk"]


def with_the_copied_role(collector: Any, field: Any, sub_objs: Any, using: str) -> None:
    """Delete a role's copy in the same transaction as the live role. This is an `on_delete` handler."""
    models.CASCADE(collector, field, sub_objs, using)
    collector.collect(list(Role.objects.using(using).filter(pk__in=[link.copy_id for link in sub_objs])))


class RoleCopy(models.Model):
    """A person's role in a drill, which lasts only as long as the live role that it came from."""

    live = models.ForeignKey(Role, with_the_copied_role, related_name="+")
    copy = models.OneToOneField(Role, models.CASCADE, related_name="+")
