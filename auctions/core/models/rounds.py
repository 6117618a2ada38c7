from datetime import datetime

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from auctions.core.models.portfolios import Portfolio
from auctions.engine.formats import FORMATS, Format
from funds.core.models import Default, Membership


class Round(models.Model):
    class State(models.TextChoices):
        SCHEDULED = "scheduled", "Scheduled"
        OPEN = "open", "Open"
        CLOSED = "closed", "Closed, to be awarded"
        AWARDED = "awarded", "Awarded"
        FAILED = "failed", "Ended with no sale"
        CANCELLED = "cancelled", "Cancelled"
        UNDONE = "undone", "Award undone"

    class Hold(models.TextChoices):
        UNSTORED = "unstored", "A bid or withdrawal that arrived in time could not be stored."
        FAILURE = "failure", "A web server failed just before the deadline, and a bid in time may have gone with it."

    SEALED = (State.SCHEDULED, State.OPEN)
    ACTIVE = (*SEALED, State.CLOSED)
    RANKED = (State.CLOSED, State.AWARDED, State.FAILED, State.UNDONE)

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="rounds")
    number = models.PositiveIntegerField()
    portfolio_version = models.PositiveIntegerField()
    format = models.CharField(max_length=20)
    terms = models.JSONField(default=dict)
    opens_at = models.DateTimeField()
    deadline = models.DateTimeField()
    binds_until = models.DateTimeField()
    sealing_key = models.CharField(max_length=16)  # the key's id, never the key
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    closed_at = models.DateTimeField(null=True)
    ended_early = models.BooleanField(default=False)
    prices_seen_at = models.DateTimeField(null=True)
    # Why its prices stay sealed after the close, until two managers reopen it or go on.
    hold = models.CharField(max_length=10, choices=Hold, blank=True)
    reopened_at = models.DateTimeField(null=True)
    cancellation = models.CharField(max_length=500, blank=True)  # the reason, which members read

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "number"], name="round_numbered_once"),
            models.UniqueConstraint(
                fields=["portfolio"],
                condition=Q(state__in=["scheduled", "open", "closed"]),
                name="one_active_round_per_portfolio",
            ),
            models.CheckConstraint(
                condition=Q(deadline__gte=F("opens_at"), binds_until__gte=F("deadline")), name="round_times_in_order"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}, round {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("round", args=[self.pk])

    @property
    def default(self) -> Default:
        return self.portfolio.default

    @property
    def auction_format(self) -> Format:
        return FORMATS[self.format]

    @property
    def is_open(self) -> bool:
        return self.state == self.State.OPEN

    @property
    def is_sealed(self) -> bool:
        return self.state in self.SEALED

    def takes_bids_at(self, now: datetime) -> bool:
        """Return whether bidding is open at `now`. The clock decides, since the worker may be late to open or close."""
        return self.is_sealed and self.opens_at <= now < self.deadline


class InvitationSet(models.QuerySet["Invitation"]):
    def with_unstored_bid(self) -> "InvitationSet":
        """Return the invitations whose last bid or withdrawal in time could not be stored."""
        return self.exclude(unstored_at=None).exclude(bids__received_at__gte=F("unstored_at"))

    def holding_prices(self) -> "InvitationSet":
        """Return the invitations with an unstored bid that no reopening has given the chance to send it again."""
        return self.with_unstored_bid().filter(Q(round__reopened_at=None) | Q(unstored_at__gte=F("round__reopened_at")))


class Invitation(models.Model):
    """A member that may bid in a round. Its row is what keeps two colleagues' bids in order."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="invitations")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="invitations")
    pack_opened_at = models.DateTimeField(null=True)
    reminded_at = models.DateTimeField(null=True)
    excuse = models.CharField(max_length=500, blank=True)  # why staff excused it; empty if they have not
    unstored_at = models.DateTimeField(null=True)  # when a bid arrived that was in time, but could not be stored

    objects = InvitationSet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "membership"], name="invited_once")]
