from django.db import models

from auctions.core.models.rounds import Round


class SealedCosts(models.Model):
    """The costs to the fund of the bids in one part of a ranking. A cost gives its price away, so it is sealed."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="+", db_index=False)
    part = models.PositiveIntegerField()
    sealed = models.BinaryField()  # bound to all that the costs were worked out from, so it opens only while they hold

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "part"], name="part_costed_once")]
