from django.db import models

from dmpsite.db.models import AppendOnly
from funds.core.models import Proposal, Service


class InterestRate(AppendOnly):
    """An interest rate, which holds from `start` until the next. Of two with one start, the later is the correction."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="interest_rates")
    start = models.DateField()
    percent = models.CharField(max_length=40)  # a year's, as decimal text
    proposal = models.OneToOneField(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["start", "pk"]


class InterestPeriodSet(models.QuerySet["InterestPeriod"]):
    def standing(self) -> "InterestPeriodSet":
        return self.filter(withdrawal=None)


class InterestPeriod(AppendOnly):
    """A period for which interest is owed: the nights from `start` until `end`."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="interest_periods")
    start = models.DateField()
    end = models.DateField()
    days_in_year = models.PositiveSmallIntegerField()
    proposal = models.OneToOneField(Proposal, models.PROTECT, related_name="+")

    objects = InterestPeriodSet.as_manager()

    class Meta:
        ordering = ["-start"]

    def __str__(self) -> str:
        return f"{self.start.day} {self.start:%b %Y} until {self.end.day} {self.end:%b %Y}"


class InterestWithdrawal(AppendOnly):
    """The withdrawal of a period that was posted in error."""

    period = models.OneToOneField(InterestPeriod, models.PROTECT, related_name="withdrawal")
    proposal = models.OneToOneField(Proposal, models.PROTECT, related_name="+")
