from django.db import models

from auctions.models.portfolios import Portfolio
from auctions.models.rounds import Round
from funds.models import Event, Membership


class Award(models.Model):
    """How a portfolio, or part of one, left the default. With no round it was sold directly or terminated."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="awards")
    round = models.ForeignKey(Round, models.PROTECT, null=True, related_name="awards")
    event = models.OneToOneField(Event, models.PROTECT, related_name="award")
    winning_prices = models.JSONField(default=list)  # pairs of lot and price
    # The portfolio's figures before it, since a partial sale changes them.
    portfolio_before = models.JSONField()

    class Meta:
        ordering = ["pk"]


class Fill(models.Model):
    award = models.ForeignKey(Award, models.PROTECT, related_name="fills")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="fills")
    lot = models.CharField(max_length=100, blank=True)
    share = models.PositiveIntegerField()  # hundredths of a percent
    cash = models.BigIntegerField()  # what the winner pays, in the portfolio's currency

    class Meta:
        ordering = ["pk"]
