"""The book of cash. An amount is the clearing house's: above zero, it is owed the money or has received it."""

from django.db import models
from django.db.models import Q

from dmpsite.db.models import AppendOnly, InCurrency
from funds.core.models import Default, Proposal, Service


class Purpose(models.TextChoices):
    """What money is owed for. Where the waterfall has a layer for it, the value is that layer's key."""

    SALE = "sale", "Sales"
    PORTED_MARGIN = "ported_margin", "Ported margin"
    UNFUNDED = "unfunded", "Cash calls"
    VOLUNTARY = "voluntary_payment", "Voluntary payments"
    HAIRCUT = "haircut", "Haircuts"
    LOSS_DISTRIBUTION = "loss_distribution", "Loss distribution charges"
    VOLUNTARY_CALL = "cash_call", "Voluntary cash call"
    NET_SUM = "net_sum", "Net sums at closure"
    CONTRIBUTION = "contribution", "Contributions and capital"
    INTEREST = "interest", "Interest"


class Obligation(AppendOnly, InCurrency):
    """One party's account for one purpose. Its `Posting`s say what is owed, and its `Part`s what is paid."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="obligations")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="obligations")
    purpose = models.CharField(max_length=20, choices=Purpose)
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=40)  # under which the ledger holds it
    item = models.CharField(max_length=200, blank=True)  # such as a portfolio's id, where a party may have several
    title = models.CharField(max_length=300)
    reference = models.CharField(max_length=25, unique=True)  # for the payer to quote

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["default", "purpose", "party", "resource", "item"], name="owed_once"),
            models.UniqueConstraint(
                fields=["service", "purpose", "party", "resource", "item"],
                condition=Q(default=None),
                name="owed_to_the_service_once",
            ),
        ]


class Posting(AppendOnly):
    """One change in what is owed on an obligation, or in the part of it that is met without cash."""

    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="postings")
    amount = models.BigIntegerField()
    set_off = models.BigIntegerField(default=0)
    day = models.DateField()
    due = models.DateField(null=True)
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="+")
    posted_at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]


class PaymentSet(models.QuerySet["Payment"]):
    def standing(self) -> "PaymentSet":
        return self.filter(reverses=None, reversal=None)


class Payment(AppendOnly, InCurrency):
    """Cash that has arrived or left. A reversal has the opposite amount, and the same value date."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="cash_payments")
    is_drill = models.BooleanField(default=False)
    party = models.CharField(max_length=200)
    amount = models.BigIntegerField()
    value_date = models.DateField()
    reference = models.CharField(max_length=200, blank=True)
    bank_reference = models.CharField(max_length=200, blank=True, db_index=True)
    identity = models.CharField(max_length=100, blank=True)  # of the line of a file that it came from
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")
    in_ledger = models.BooleanField(default=True)  # release 0.1.0 posted no sale's cash
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="cash_payments")
    recorded_at = models.DateTimeField()

    objects = PaymentSet.as_manager()

    class Meta:
        ordering = ["pk"]
        constraints = [models.CheckConstraint(condition=~Q(amount=0), name="payment_moves_something")]


class PartSet(models.QuerySet["Part"]):
    def standing(self) -> "PartSet":
        return self.filter(payment__reverses=None, payment__reversal=None)


class Part(AppendOnly):
    """The part of a payment that goes to one obligation."""

    payment = models.ForeignKey(Payment, models.PROTECT, related_name="parts")
    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="parts")
    amount = models.BigIntegerField()
    into_fund = models.BigIntegerField(default=0)  # money that nobody asked for stays outside the fund

    objects = PartSet.as_manager()

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["payment", "obligation"], name="payment_applied_once")]


class Level(AppendOnly):
    """A decision on what one party must hold in the fund. What it owes follows from these and today's charges."""

    class Kind(models.TextChoices):
        REQUIRED = "required"  # a new figure, which takes the place of all before it
        REPLENISHED = "replenished"  # a call that stands for as long as its default has used the fund
        TOPPED_UP = "topped_up"  # a call that stands for as long as its default does
        RELEASED = "released"  # a request for the excess that was kept
        CLOSED = "closed"

    service = models.ForeignKey(Service, models.PROTECT, related_name="levels")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="levels")
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=40)
    kind = models.CharField(max_length=12, choices=Kind)
    amount = models.BigIntegerField()  # the balance to reach
    restores = models.JSONField(default=dict)  # the charges that it makes good, by the id of their default
    called = models.BigIntegerField(default=0)  # of a call: the most that it asks for
    kept = models.BigIntegerField(default=0)  # what was held beyond all that had been asked for, and stays
    due = models.DateField()
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="+")
    set_at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]


class Reminder(AppendOnly):
    service = models.ForeignKey(Service, models.PROTECT, related_name="+")
    drill = models.ForeignKey(Default, models.PROTECT, null=True, related_name="+")
    party = models.CharField(max_length=200)
    day = models.DateField()
