"""Records of the recovery tools' notices and decisions. A `party` is a member's id or the clearing house."""

from typing import NamedTuple

from django.conf import settings
from django.db import models
from django.db.models import Q, Sum

from dmpsite.db.models import AppendOnly
from funds.core.models import Default, Event, Proposal


class Purpose(models.TextChoices):
    """The purpose of a call or payment. Where the waterfall has a layer for it, the value is that layer's key."""

    UNFUNDED = "unfunded", "Cash calls"
    VOLUNTARY = "voluntary_payment", "Voluntary payments"
    HAIRCUT = "haircut", "Haircuts"
    LOSS_DISTRIBUTION = "loss_distribution", "Loss distribution charges"
    VOLUNTARY_CALL = "cash_call", "Voluntary cash call"
    NET_SUM = "net_sum", "Net sums at closure"
    REPLENISHMENT = "replenishment", "Replenishment"


class CallNotice(AppendOnly):
    """A change in the notice that one member has had of its unfunded contribution. It owes no more than their sum."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="call_notices")
    party = models.CharField(max_length=200)
    resource = models.CharField(max_length=40, default="", blank=True)  # empty in notices that named none
    amount = models.BigIntegerField()
    ahead = models.BigIntegerField()  # the change in what is called beyond the member's charge
    day = models.DateField()
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["pk"]


class Answer(AppendOnly):
    """The base of records of what a member's user said for the firm."""

    party = models.CharField(max_length=200)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    at = models.DateTimeField()

    class Meta:
        abstract = True
        ordering = ["pk"]


class Advice(Answer):
    """A member's word that it has paid. It moves nothing until staff record the cash."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="advices")
    purpose = models.CharField(max_length=20, choices=Purpose)
    amount = models.BigIntegerField()
    reference = models.CharField(max_length=200)


class Day(AppendOnly):
    """The inputs of one day of haircutting. Its results follow from these and the days before."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="haircut_days")
    date = models.DateField()
    flows = models.JSONField()  # rows of account, member and amount; then any other currency, and the amount in that
    rates = models.JSONField(default=dict)  # decimal text, by currency
    costs = models.BigIntegerField()
    paid_in = models.BigIntegerField()
    gone = models.JSONField()  # the members that have themselves defaulted
    # As they stood when the day was entered, so that no later correction changes what has been paid.
    resources = models.BigIntegerField()
    contributions = models.JSONField()
    returned = models.JSONField(default=dict)  # by member, since the day before and apart from the flows
    arrears = models.JSONField(default=dict)  # by member, the charges that had fallen due and those paid
    event = models.ForeignKey(Event, models.PROTECT, null=True, related_name="+")
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["date"]


class Withdrawal(AppendOnly):
    """The withdrawal of a day of haircutting that was entered wrongly, and no longer counts."""

    day = models.OneToOneField(Day, models.PROTECT, related_name="withdrawal")
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")


class Ballot(models.Model):
    class State(models.TextChoices):
        OPEN = "open"
        PASSED = "passed"
        FAILED = "failed"

    default = models.ForeignKey(Default, models.PROTECT, related_name="ballots")
    question = models.CharField(max_length=400)
    days = models.PositiveIntegerField(default=0)
    trigger_raise = models.CharField(max_length=40, default="0")  # percent, as decimal text
    days_entered = models.PositiveIntegerField()  # of haircutting, when it opened
    weights = models.JSONField()  # by member
    deadline = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    tally = models.JSONField(null=True)  # at its close
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["default"], condition=Q(state="open"), name="one_open_ballot")]


class Vote(Answer):
    ballot = models.ForeignKey(Ballot, models.PROTECT, related_name="votes")
    in_favour = models.BooleanField()

    class Meta(Answer.Meta):
        constraints = [models.UniqueConstraint(fields=["ballot", "party"], name="voted_once")]


class Appeal(models.Model):
    """An invitation to offer voluntary payments."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="appeals")
    shortfall = models.BigIntegerField()
    last_day = models.DateField()
    accepted = models.JSONField(null=True)  # by member, once staff have decided
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["pk"]

    def totals(self) -> dict[str, int]:
        """Return the total that each member has offered."""
        return dict(self.offers.order_by("party").values_list("party").annotate(Sum("amount")))


class Offer(Answer):
    appeal = models.ForeignKey(Appeal, models.PROTECT, related_name="offers")
    amount = models.BigIntegerField()
    key = models.UUIDField()  # made by the client: an offer cannot be withdrawn, so a retry must not double it

    class Meta(Answer.Meta):
        constraints = [models.UniqueConstraint(fields=["appeal", "party", "key"], name="offered_once")]


class Poll(AppendOnly):
    """A request for members' quotes, from which a tear-up can take its price."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="polls")
    contract = models.CharField(max_length=120)
    deadline = models.DateTimeField()

    class Meta:
        ordering = ["pk"]

    def latest(self) -> dict[str, str]:
        return dict(self.quotes.values_list("party", "price"))


class Quote(Answer):
    poll = models.ForeignKey(Poll, models.PROTECT, related_name="quotes")
    price = models.CharField(max_length=40)  # decimal text; a member's latest counts


PRICE_SOURCES = {
    "own": "the clearing house's own",
    "quotes": "the mean of members' quotes, without the highest and lowest",
    "judgement": "the clearing house's judgement",
}


class Part(NamedTuple):
    """One member's part in a tear-up."""

    member: str
    contract: str
    before: int | None  # lots
    change: int | None
    owed: int  # above zero, the clearing house pays


class TearUp(AppendOnly):
    """The record of a tear-up, or of its correction. `domain.tear_ups` says which stand, and with what figures."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="tear_ups")
    event = models.OneToOneField(Event, models.PROTECT, related_name="tear_up")
    what = models.CharField(max_length=300)
    price = models.CharField(max_length=60, blank=True)
    price_source = models.CharField(max_length=10, blank=True)
    parts = models.JSONField()  # rows of `Part`
    whole_position = models.BigIntegerField(null=True)  # the defaulter's, before any of it was torn up
    entered = models.JSONField(default=dict)  # the figures from which a correction starts

    class Meta:
        ordering = ["pk"]


class Closure(AppendOnly):
    default = models.OneToOneField(Default, models.PROTECT, related_name="closure")
    day = models.DateField()
    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="+")


class NetSum(AppendOnly):
    closure = models.ForeignKey(Closure, models.PROTECT, related_name="sums")
    party = models.CharField(max_length=200)
    close_out = models.BigIntegerField()
    share = models.BigIntegerField()  # at the closure; its event has the share after any correction
    due = models.DateField(null=True)

    class Meta:
        ordering = ["party"]
        constraints = [models.UniqueConstraint(fields=["closure", "party"], name="one_net_sum")]
