import hashlib

from django.conf import settings
from django.db import models
from django.db.models import Q

from auctions.core.models import Portfolio, Round
from dmpsite.db.models import AppendOnly
from dmpsite.money import Money
from funds.core.models import Default

STANDARD_TERMS = (
    "This pack is confidential. You may use it only to decide your firm's bid, and pass it only to colleagues who "
    "need it for that. Neither you nor your firm may trade on it, or discuss it or your bid with any other firm. "
    "If your firm does not win, delete every copy once the auction has ended."
)


class Book(models.Model):
    """The settings and counters that a default's trades have in common."""

    default = models.OneToOneField(Default, models.PROTECT, related_name="book")
    # Rises with every change, so that a choice made on an earlier sight of the trades is refused.
    revision = models.PositiveIntegerField(default=0)
    last_number = models.PositiveIntegerField(default=0)
    columns = models.JSONField(default=list)  # pairs of a further column's title and its role; see columns.py
    confidentiality = models.TextField(default=STANDARD_TERMS)

    @property
    def confidentiality_hash(self) -> str:
        return hashlib.sha256(self.confidentiality.encode()).hexdigest()


def alias(number: int) -> str:
    return f"T{number:06}"


class Trade(models.Model):
    """One of the defaulter's trades, or a hedge. Its one `portfolio` is what keeps it from being sold twice."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="trades", db_index=False)
    trade_id = models.CharField(max_length=200)
    # Bidders see only this, given in random order: an id often spells out a client or a desk.
    number = models.PositiveIntegerField()
    portfolio = models.ForeignKey(Portfolio, models.PROTECT, null=True, related_name="trades")
    account = models.TextField()
    market = models.CharField(max_length=40)
    product = models.CharField(max_length=100)
    # As the rulebook spells them. Empty until staff choose, where it has no such market or product.
    pool_market = models.CharField(max_length=40, blank=True)
    pool_product = models.CharField(max_length=100, blank=True)
    bucket = models.CharField(max_length=100, blank=True)
    is_hedge = models.BooleanField(default=False)
    currency = models.CharField(max_length=3)
    notional = models.BigIntegerField()
    npv = models.BigIntegerField(null=True)
    maturity = models.DateField(null=True)
    terms = models.JSONField(default=dict)  # the file's further columns
    xml = models.TextField(blank=True)
    side = models.TextField(blank=True)  # the defaulter's party within `xml`

    class Meta:
        constraints = [models.UniqueConstraint(fields=["default", "trade_id"], name="trade_imported_once")]

    def __str__(self) -> str:
        return self.trade_id

    @property
    def alias(self) -> str:
        return alias(self.number)

    def money(self, minor: int | None) -> Money | None:
        return None if minor is None else Money(minor, self.currency)


class Attachment(models.Model):
    """A file from staff. It is in the packs of the versions from `since` up to, but not including, `until`."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="attachments")
    name = models.CharField(max_length=200)
    path = models.CharField(max_length=200)
    size = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)
    since = models.PositiveIntegerField()
    until = models.PositiveIntegerField(null=True)
    # For the upload quota. Empty on a file that was attached before there was one.
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "name"], condition=Q(until=None), name="attached_once")
        ]


class Pack(models.Model):
    """The files made from one version of a portfolio. A two-way pair is one row, so both sides appear together."""

    PLAIN, REAL, MIRROR = "plain", "real", "mirror"

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="packs")
    version = models.PositiveIntegerField()
    two_way = models.BooleanField()
    progress = models.PositiveSmallIntegerField(default=0)
    built_at = models.DateTimeField(null=True)
    # By variant: `files` (name, path, size, sha256) and the rows of the `summary`.
    contents = models.JSONField(default=dict)
    part_on_offer = models.TextField(default="1")
    cautions = models.JSONField(default=list)  # for staff only

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "version", "two_way"], name="pack_built_once")]


class Acceptance(AppendOnly):
    """A person's acceptance of the confidentiality terms, as they then read."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="acceptances")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.TextField()
    accepted_at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]
