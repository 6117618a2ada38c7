from typing import Any

from django.db import models
from django.db.models import Q
from django.urls import reverse

from dmpsite.db.models import InCurrency
from funds.core.models import Default
from funds.engine import HOUSE


class Portfolio(InCurrency):
    class State(models.TextChoices):
        UNSOLD = "unsold"
        SOLD = "sold"
        TERMINATED = "terminated"
        RETIRED = "retired"  # made in error, or combined into others

    default = models.ForeignKey(Default, models.PROTECT, related_name="portfolios")
    name = models.CharField(max_length=120)
    description = models.TextField(blank=True)
    account: "models.JSONField[Any]" = models.JSONField(default=str)  # as in the scenario file
    market = models.CharField(max_length=40, blank=True)
    product = models.CharField(max_length=100, blank=True)
    margin = models.BigIntegerField()
    estimated_loss = models.BigIntegerField(default=0)  # in the fund's currency; staff only
    # The values of the rulebook's `portfolio_fields`.
    terms = models.JSONField(default=dict)
    # The fraction of every trade that is still unsold, after sales by shares.
    remaining = models.TextField(default="1")
    version = models.PositiveIntegerField(default=1)
    state = models.CharField(max_length=10, choices=State, default=State.UNSOLD)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["default", "name"], condition=~Q(state="retired"), name="portfolio_named_once"
            ),
            models.CheckConstraint(
                condition=Q(margin__gte=0, estimated_loss__gte=0), name="portfolio_sizes_not_negative"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("portfolio", args=[self.pk])

    @property
    def is_unsold(self) -> bool:
        return self.state == self.State.UNSOLD

    @property
    def is_house(self) -> bool:
        return bool(self.account == HOUSE)
