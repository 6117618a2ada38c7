"""Tables that the book of cash has replaced. Nothing reads or adds to them, but signed audit heads cover their rows."""

from django.db import models

from dmpsite.db.models import AppendOnly
from funds.core.models import Proposal
from funds.sizing.models.determinations import Requirement
from funds.sizing.models.interest import InterestPeriod


class Payment(AppendOnly):
    requirement = models.ForeignKey(Requirement, models.PROTECT, related_name="+")
    amount = models.BigIntegerField()  # signed like the requirement's movement
    paid_on = models.DateField()
    reference = models.CharField(max_length=100, blank=True)
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["requirement", "proposal"], name="fund_payment_recorded_once")]


class InterestLine(AppendOnly):
    period = models.ForeignKey(InterestPeriod, models.PROTECT, related_name="+")
    party = models.CharField(max_length=200)
    amount = models.BigIntegerField()  # below zero, the member pays
    stretches = models.JSONField()  # first date, nights, balance and yearly percent
