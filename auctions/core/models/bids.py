from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from auctions.core.models.revisions import Revision
from auctions.core.models.rounds import Invitation, Round
from dmpsite.accounts.models import Firm
from dmpsite.money import plain, to_minor


class BidSet(models.QuerySet["Bid"]):
    def latest_revisions(self) -> "BidSet":
        return self.filter(replacement=None)

    def standing(self) -> "BidSet":
        """Return the bids that count: not replaced, not withdrawn, and for the portfolio as it is now offered."""
        current = F("invitation__round__portfolio_version")
        return self.latest_revisions().filter(withdrawn=False, portfolio_version=current)


class Bid(Revision):
    """One revision of a firm's bid. Its prices are only in the sealed receipt."""

    invitation = models.ForeignKey(Invitation, models.PROTECT, related_name="bids", db_index=False)
    agent = models.ForeignKey(Firm, models.PROTECT, null=True, related_name="+", db_index=False)
    affiliates = models.JSONField(default=list)  # the ids of the other members whose bid it also counts as
    # The second manager, if the bid was phoned in. The submitter is then the first.
    confirmer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False)
    portfolio_version = models.PositiveIntegerField()

    MEMBERSHIP_LOOKUP = "invitation__membership"
    AUDIT_ACTIONS = ("bid.placed", "bid.amended", "bid.withdrawn")

    objects = BidSet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["invitation", "client_id"], name="bid_id_used_once"),
            models.UniqueConstraint(fields=["invitation", "revision"], name="bid_revisions_never_fork"),
            models.CheckConstraint(condition=~Q(confirmer=F("submitter")), name="phoned_bid_has_two_managers"),
        ]

    def get_absolute_url(self) -> str:
        path = reverse("receipt", args=[self.invitation.round_id, self.client_id])
        # An agent may use one id for several members.
        return f"{path}?{urlencode({'for': self.invitation.membership.code})}" if self.agent_id else path

    @property
    def is_phoned(self) -> bool:
        return self.confirmer_id is not None

    def sealing_context(self) -> str:
        return f"bid:{self.invitation_id}:{self.revision}:{self.client_id}"

    def lasting_terms(self) -> dict[str, Any]:
        sender = {"round": self.invitation.round_id, "member": self.invitation.membership.code}
        return sender | {"portfolio_version": self.portfolio_version, "affiliates": self.affiliates}

    def terms_when_sent(self) -> dict[str, Any]:
        portfolio = self.invitation.round.portfolio
        return {
            "drill": portfolio.default.is_drill,
            "portfolio": portfolio.name,
            "agent": self.agent and self.agent.name,
            "phoned_and_confirmed_by": self.confirmer and self.confirmer.email,
            "currency": portfolio.currency,
        }

    def write_price(self, price: int, currency: str) -> str:
        return plain(price, currency)

    def read_price(self, written: Decimal, currency: str) -> int:
        return to_minor(written, currency)


class PhonedBid(models.Model):
    """A bid that one manager has taken down. It is no bid until another has confirmed it."""

    class State(models.TextChoices):
        WAITING = "waiting", "Waiting for a second manager"
        CONFIRMED = "confirmed", "Confirmed"
        DISCARDED = "discarded", "Discarded"

    invitation = models.ForeignKey(Invitation, models.PROTECT, related_name="calls")
    client_id = models.UUIDField(unique=True)
    caller = models.CharField(max_length=200)
    entered_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    entered_at = models.DateTimeField()
    portfolio_version = models.PositiveIntegerField()
    after_revision = models.PositiveIntegerField()
    sealed = models.BinaryField()
    mismatches = models.PositiveIntegerField(default=0)
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)

    class Meta:
        ordering = ["-pk"]

    def get_absolute_url(self) -> str:
        return reverse("confirm_phoned_bid", args=[self.invitation.round_id, self.client_id])


class RankedBid(models.Model):
    """A bid that stood at the close, with its alias and staff's verdict. Its prices stay in the sealed bid."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="ranking")
    bid = models.OneToOneField(Bid, models.PROTECT, related_name="ranked")
    alias = models.CharField(max_length=20)
    accepted = models.BooleanField(default=True)
    rejection = models.CharField(max_length=500, blank=True)
    dropped = models.BooleanField(default=False)  # its firm defaulted before the round was decided
    confirmed_until = models.DateTimeField(null=True)  # set when its firm lets it bind for longer

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["round", "alias"], name="alias_used_once"),
            models.CheckConstraint(condition=Q(accepted=True) | ~Q(rejection=""), name="rejection_has_a_reason"),
        ]
