from django.db import models
from django.urls import reverse

from auctions.core.models.portfolios import Portfolio
from auctions.core.models.rounds import Round
from auctions.engine.formats import ALL
from funds.core.models import Event, Membership


class AwardSet(models.QuerySet["Award"]):
    def in_effect(self) -> "AwardSet":
        return self.filter(undone_at=None)


class Award(models.Model):
    """The exit of a portfolio, or part of one, from the default. With no round it was sold directly or torn up."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="awards")
    round = models.ForeignKey(Round, models.PROTECT, null=True, related_name="awards")
    event = models.OneToOneField(Event, models.PROTECT, related_name="award")
    winning_prices = models.JSONField(default=list)  # pairs of lot and price
    # The portfolio's figures before and after it, since a partial sale changes them.
    portfolio_before = models.JSONField()
    portfolio_after = models.JSONField()
    undone_at = models.DateTimeField(null=True)
    # A round is decided again while this award stands if one winner's share of it is undone.
    offered_share = models.PositiveIntegerField(default=ALL)  # the part of the round that no earlier award held
    bids_then = models.JSONField(null=True)  # whether each alias was accepted, kept once that can change

    objects = AwardSet.as_manager()

    class Meta:
        ordering = ["pk"]

    def get_absolute_url(self) -> str:
        return reverse("settlement", args=[self.pk])

    @property
    def is_tear_up(self) -> bool:
        return self.round_id is None and hasattr(self.event, "tear_up")

    @property
    def is_reduction(self) -> bool:
        """Whether it is a tear-up that left the rest of the portfolio unsold."""
        return self.round_id is None and self.portfolio_before != self.portfolio_after

    def event_in_effect(self) -> Event:
        """Return the sale's event as it now reads, since undoing one winner's share corrects it."""
        return Event.objects.in_effect().get(default=self.event.default_id, key=self.event.key)


class FillSet(models.QuerySet["Fill"]):
    def standing(self) -> "FillSet":
        return self.filter(award__undone_at=None, undone_by=None)


class Fill(models.Model):
    award = models.ForeignKey(Award, models.PROTECT, related_name="fills")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="fills")
    lot = models.CharField(max_length=100, blank=True)
    share = models.PositiveIntegerField()  # hundredths of a percent
    cash = models.BigIntegerField()  # what the winner pays, in the portfolio's currency
    registered_at = models.DateTimeField(null=True)
    failed_to_pay = models.BooleanField(default=False)
    # If it was undone alone: the correction of the award's event, and the portfolio's version that has it back.
    undone_by = models.ForeignKey(Event, models.PROTECT, null=True, related_name="+")
    returned_in = models.PositiveIntegerField(null=True)

    objects = FillSet.as_manager()

    class Meta:
        ordering = ["pk"]

    @property
    def stands(self) -> bool:
        return not (self.award.undone_at or self.undone_by_id)
