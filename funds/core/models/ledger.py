from django.db import models
from django.db.models import F, Q

from dmpsite.db.models import AppendOnly
from funds.core.models.allocations import Allocation
from funds.core.models.defaults import Default
from funds.core.models.services import Service


class Account(models.TextChoices):
    """The accounts that each party has for each of its resources. A balance is credits less debits."""

    CASH = "cash", "Cash"
    CONTRIBUTION = "contribution", "Contribution"
    REPLENISHED = "replenished", "Replenished"
    LOSS = "loss", "Loss"
    CHARGED = "charged", "Charged"
    UNCOVERED = "uncovered", "Uncovered"
    RECEIVABLE = "receivable", "Receivable"
    CALLED = "called", "Called"
    PAID = "paid", "Paid"
    SET_OFF = "set_off", "Withheld or set off"
    INTEREST = "interest", "Interest"
    # The defaulter's money that was ported or passed between services, and its accounts' final sums.
    MOVED = "moved", "Moved in or out"
    NET_SUM = "net_sum", "Final net sum"
    ESTATE = "estate", "Defaulter's estate"


class Transfer(AppendOnly):
    """One ledger entry. The row holds both of its sides, so the ledger cannot be out of balance."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="transfers")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="transfers")
    allocation = models.ForeignKey(Allocation, models.PROTECT, null=True, related_name="transfers")
    is_drill = models.BooleanField(default=False)
    party = models.CharField(max_length=300)
    resource = models.CharField(max_length=300)
    debit = models.CharField(max_length=20, choices=Account)
    credit = models.CharField(max_length=20, choices=Account)
    amount = models.BigIntegerField()
    memo = models.CharField(max_length=300)
    posted_at = models.DateTimeField()
    value_date = models.DateField(null=True)  # where it counts from another day than that of its posting
    currency = models.CharField(max_length=3, blank=True)  # where it is not the fund's, as for some sales

    class Meta:
        ordering = ["pk"]
        indexes = [models.Index(fields=["service", "party"], name="transfer_by_party")]
        constraints = [
            models.CheckConstraint(condition=Q(amount__gt=0), name="transfer_moves_something"),
            models.CheckConstraint(condition=~Q(debit=F("credit")), name="transfer_has_two_accounts"),
            models.UniqueConstraint(
                fields=["allocation", "party", "resource", "debit", "credit"], name="allocation_posted_once"
            ),
        ]
