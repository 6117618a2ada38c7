"""Tables that the book of cash has replaced. Nothing reads or adds to them, but signed audit heads cover their rows."""

from django.db import models

from dmpsite.db.models import AppendOnly
from funds.core.models import Default, Proposal
from funds.recovery.models.tools import Closure, Purpose


class Call(AppendOnly):
    """One notice of money to pay, or of money that need no longer be paid."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="+")
    purpose = models.CharField(max_length=20, choices=Purpose)
    notice = models.DateField()
    due = models.DateField()
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["pk"]


class Demand(AppendOnly):
    call = models.ForeignKey(Call, models.PROTECT, related_name="+")
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=40)
    amount = models.BigIntegerField()  # below zero releases earlier calls, the latest first

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["call", "party", "resource"], name="demanded_once")]


class Payment(AppendOnly):
    default = models.ForeignKey(Default, models.PROTECT, related_name="+")
    purpose = models.CharField(max_length=20, choices=Purpose)
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=40)
    amount = models.BigIntegerField()  # received; below zero it went back
    day = models.DateField()
    reference = models.CharField(max_length=200, blank=True)
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["pk"]


class Reminder(AppendOnly):
    default = models.ForeignKey(Default, models.PROTECT, related_name="+")
    party = models.CharField(max_length=200)
    day = models.DateField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["default", "party", "day"], name="reminded_once_a_day")]


class Payout(AppendOnly):
    """One member's part of an instalment."""

    closure = models.ForeignKey(Closure, models.PROTECT, related_name="+")
    instalment = models.PositiveIntegerField()
    day = models.DateField()
    party = models.CharField(max_length=200)
    amount = models.BigIntegerField()
    contribution = models.BigIntegerField()  # returned with it
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["closure", "instalment", "party"], name="paid_out_once")]
