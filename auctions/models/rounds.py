from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from auctions.engine.formats import FORMATS, Format
from auctions.models.portfolios import Portfolio
from funds.models import Default, Membership


class Round(models.Model):
    class State(models.TextChoices):
        OPEN = "open", "Open"
        CLOSED = "closed", "Closed, to be awarded"
        AWARDED = "awarded", "Awarded"
        FAILED = "failed", "Ended with no sale"
        CANCELLED = "cancelled", "Cancelled"

    ACTIVE = (State.OPEN, State.CLOSED)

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

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "number"], name="round_numbered_once"),
            models.UniqueConstraint(
                fields=["portfolio"], condition=Q(state__in=["open", "closed"]), name="one_active_round_per_portfolio"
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


class Invitation(models.Model):
    """A member that may bid in a round. Its row is what keeps two colleagues' bids in order."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="invitations")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="invitations")
    pack_opened_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "membership"], name="invited_once")]
