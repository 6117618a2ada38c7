from django.db import models
from django.urls import reverse

from auctions.core.models.portfolios import Portfolio
from auctions.core.models.rounds import Round
from funds.core.models import Event, Membership


class AwardSet(models.QuerySet["Award"]):
    def in_effect(self) -> "AwardSet":
        return self.filter(undone_at=None)


class Award(models.Model):
    """The exit of a portfolio, or part of one, from the default. With no round it was sold directly or terminated."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="awards")
    round = models.ForeignKey(Round, models.PROTECT, null=True, related_name="awards")
    event = models.OneToOneField(Event, models.PROTECT, related_name="award")
    winning_prices = models.JSONField(default=list)  # pairs of lot and price
    # The portfolio's figures before and after it, since a partial sale changes them.
    portfolio_before = models.JSONField()
    portfolio_after = models.JSONField()
    undone_at = models.DateTimeField(null=True)

    objects = AwardSet.as_manager()

    class Meta:
        ordering = ["pk"]

    def get_absolute_url(self) -> str:
        return reverse("settlement", args=[self.pk])

    @property
    def settlement(self) -> str:
        """The award's state of settlement: `undone`, `settled` or `unsettled`."""
        if self.undone_at:
            return "undone"
        done = all(fill.registered_at and (fill.paid_at or not fill.cash) for fill in self.fills.all())
        return "settled" if done else "unsettled"


class Fill(models.Model):
    award = models.ForeignKey(Award, models.PROTECT, related_name="fills")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="fills")
    lot = models.CharField(max_length=100, blank=True)
    share = models.PositiveIntegerField()  # hundredths of a percent
    cash = models.BigIntegerField()  # what the winner pays, in the portfolio's currency
    paid_at = models.DateTimeField(null=True)
    payment_reference = models.CharField(max_length=100, blank=True)
    registered_at = models.DateTimeField(null=True)
    failed_to_pay = models.BooleanField(default=False)

    class Meta:
        ordering = ["pk"]
