"""Models of mid-price auctions. Each belongs to a service, not to a default, and charges no fund."""

from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import models
from django.db.models import Q
from django.urls import reverse

from auctions.core.models import Revision
from auctions.midprice.points import to_points, to_ticks
from dmpsite.db.models import InCurrency
from funds.core.models import Membership, Service


class MidAuction(InCurrency):
    class State(models.TextChoices):
        QUOTING = "quoting", "Open for quotes"
        BIDDING = "bidding", "Open for bids"
        CLOSED = "closed", "Closed, to be settled"
        SETTLED = "settled", "Settled"
        FAILED = "failed", "Ended with no quotes"
        CANCELLED = "cancelled", "Cancelled"

    STAGES = (State.QUOTING, State.BIDDING)
    ACTIVE = (*STAGES, State.CLOSED)
    NOUNS: dict[str, str] = {State.QUOTING: "quote", State.BIDDING: "bid"}  # what a firm sends in each stage

    service = models.ForeignKey(Service, models.PROTECT, related_name="mid_auctions")
    title = models.CharField(max_length=120)
    description = models.TextField(blank=True)
    notional = models.BigIntegerField()  # of all its holdings
    point_value = models.BigIntegerField()  # of a basis point, per million
    limit = models.BigIntegerField()  # in ticks from the mid
    pricing = models.CharField(max_length=10)
    bidding_minutes = models.PositiveIntegerField()
    sealing_key = models.CharField(max_length=16)
    state = models.CharField(max_length=10, choices=State, default=State.QUOTING)
    deadline = models.DateTimeField()  # of the present stage
    quoting_ended_at = models.DateTimeField(null=True)  # its deadline, once that stage has closed
    closed_at = models.DateTimeField(null=True)  # of the auction by shares
    cancellation = models.CharField(max_length=500, blank=True)
    # Exact fractions of ticks, as text.
    mid = models.TextField(blank=True)
    crossing_price = models.TextField(blank=True)
    crossed = models.JSONField(default=list)  # the member ids of each buyer and seller
    last_price = models.BigIntegerField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("midprice", args=[self.pk])

    @property
    def exact_mid(self) -> Fraction:
        return Fraction(self.mid)

    def is_open_at(self, now: datetime) -> bool:
        return self.state in self.STAGES and now < self.deadline


class Holding(models.Model):
    """An account whose swaps are sold, and once settled its share of the cash and of what was not sold."""

    auction = models.ForeignKey(MidAuction, models.PROTECT, related_name="holdings")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    account = models.CharField(max_length=100)
    notional = models.BigIntegerField()
    proceeds = models.BigIntegerField(null=True)
    returned = models.BigIntegerField(null=True)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["auction", "membership", "account"], name="holding_listed_once"),
            models.CheckConstraint(condition=Q(notional__gt=0), name="holding_has_a_notional"),
        ]


class Participant(models.Model):
    auction = models.ForeignKey(MidAuction, models.PROTECT, related_name="participants")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    # A suspected manifest error in its bid, and its chance to correct it.
    challenge = models.CharField(max_length=500, blank=True)
    correct_until = models.DateTimeField(null=True)
    corrected = models.BooleanField(default=False)
    rejected = models.BooleanField(default=False)
    share = models.PositiveIntegerField(default=0)  # won, in hundredths of a percent
    cash = models.BigIntegerField(default=0)  # what it pays for that

    class Meta:
        constraints = [models.UniqueConstraint(fields=["auction", "membership"], name="takes_part_once")]

    def may_correct_at(self, now: datetime) -> bool:
        return self.correct_until is not None and now < self.correct_until and not self.corrected


class Submission(Revision):
    """One revision of a firm's quote or bid. Its prices are only in the sealed receipt."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="submissions", db_index=False)
    stage = models.CharField(max_length=10)  # quoting or bidding

    MEMBERSHIP_LOOKUP = "participant__membership"
    AUDIT_ACTIONS = ("midprice.placed", "midprice.corrected", "midprice.withdrawn")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["participant", "client_id"], name="submission_id_used_once"),
            models.UniqueConstraint(fields=["participant", "stage", "revision"], name="submissions_never_fork"),
        ]

    def get_absolute_url(self) -> str:
        return reverse("midprice_receipt", args=[self.participant.auction_id, self.client_id])

    def sealing_context(self) -> str:
        return f"midprice:{self.participant_id}:{self.stage}:{self.revision}:{self.client_id}"

    def lasting_terms(self) -> dict[str, Any]:
        return {"auction": self.participant.auction_id, "stage": self.stage, "member": self.participant.membership.code}

    def terms_when_sent(self) -> dict[str, Any]:
        auction = self.participant.auction
        return {"drill": auction.service.is_drill, "portfolio": auction.title, "currency": "bp"}

    def write_price(self, price: int, currency: str) -> str:
        return f"{to_points(price):f}"

    def read_price(self, written: Decimal, currency: str) -> int:
        return to_ticks(written)
