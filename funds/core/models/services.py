"""A clearing service as it stands today. A default takes a copy of all this when it is declared."""

from collections.abc import Mapping
from typing import Any, Self

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.urls import reverse

from dmpsite.accounts.models import Firm
from dmpsite.db.models import InCurrency
from funds.engine import CLEARING_HOUSE, DEFAULTER, RULEBOOKS, Rulebook
from funds.engine.fields import Field

RESERVED_CODES = (DEFAULTER, CLEARING_HOUSE)
FIGURE_COLUMNS = ("kind", "close_out_provider", "unfunded", "listed_unfunded")  # the member fields that have a column


def rulebook_choices() -> list[tuple[str, str]]:
    return [(name, rules.title) for name, rules in RULEBOOKS.items()]


class Service(InCurrency):
    name = models.CharField(max_length=200)
    rulebook = models.CharField(max_length=40, choices=rulebook_choices)
    time_zone = models.CharField(max_length=64, default="UTC")
    calendar = models.CharField("business-day calendar", max_length=40, blank=True)
    closed_days = models.JSONField("further closed days", default=list, blank=True)  # ISO dates
    dmg_may_bid = models.BooleanField("traders on the DMG may bid", default=True)
    # The terms of the rulebook's tools where they differ from its own, by tool: {"sizing": {...}, "recovery": {...}}.
    terms = models.JSONField(default=dict, blank=True)
    is_drill = models.BooleanField(default=False, editable=False, help_text="Invented for a drill.")

    class Meta:
        ordering = ["name", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["name"],
                condition=Q(is_drill=False),
                name="service_name_once",
                violation_error_message="A service already has this name.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("service", args=[self.pk])

    @property
    def rules(self) -> Rulebook:
        return RULEBOOKS[self.rulebook]

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that a default copies when it is declared."""
        return {name: getattr(self, name) for name in ("dmg_may_bid", "time_zone", "calendar", "closed_days", "terms")}

    @property
    def audit_scope(self) -> tuple[int, None]:
        return self.pk, None


class Membership(models.Model):
    class Status(models.TextChoices):
        ACTIVE = "active"
        DEFAULTED = "defaulted"

    service = models.ForeignKey(Service, models.PROTECT, related_name="memberships")
    firm = models.ForeignKey(Firm, models.PROTECT, related_name="memberships")
    # The firm's name in scenarios, files and the ledger, so it never changes.
    code = models.CharField("member id", max_length=200)
    kind = models.CharField(max_length=20, blank=True)
    close_out_provider = models.BooleanField("close-out provider", default=False)
    # Empty means the same as the contribution, which is in the ledger.
    unfunded = models.BigIntegerField(null=True, blank=True)
    listed_unfunded = models.BigIntegerField(null=True, blank=True)
    # The rulebook's other member fields, by name. Amounts are minor units, and numbers are decimal text.
    own_figures = models.JSONField(default=dict, blank=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.ACTIVE)

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(fields=["service", "code"], name="member_id_once"),
            models.UniqueConstraint(fields=["service", "firm"], name="firm_joins_once"),
            models.CheckConstraint(condition=~Q(code__in=[*RESERVED_CODES, ""]), name="member_id_not_reserved"),
            models.CheckConstraint(condition=Q(unfunded__gte=0, listed_unfunded__gte=0), name="unfunded_not_negative"),
        ]

    def __str__(self) -> str:
        return f"{self.firm} ({self.code})"

    def figure(self, field: Field) -> Any:
        """Return a member field that is neither a balance nor positions. None means that it follows its balance."""
        if field.name in FIGURE_COLUMNS:
            return getattr(self, field.name)
        return self.own_figures.get(field.name, None if field.follows else field.written(field.default))

    def with_figures(self, figures: Mapping[str, Any]) -> Self:
        """Set such fields without saving them, and return the membership."""
        for name in figures.keys() & FIGURE_COLUMNS:
            setattr(self, name, figures[name])
        self.own_figures = self.own_figures | {name: x for name, x in figures.items() if name not in FIGURE_COLUMNS}
        return self


class Position(models.Model):
    membership = models.ForeignKey(Membership, models.CASCADE, related_name="positions")
    market = models.CharField(max_length=200, blank=True)
    product = models.CharField(max_length=200, blank=True)
    risk = models.CharField(max_length=40, default="0")  # decimal text: SQLite would turn a decimal into a float

    class Meta:
        ordering = ["market", "product", "pk"]


class ExchangeRate(models.Model):
    service = models.ForeignKey(Service, models.PROTECT, related_name="rates")
    currency = models.CharField(max_length=3)
    rate = models.CharField(max_length=40, help_text="Units of the fund's currency for one of this.")
    effective_at = models.DateTimeField()

    class Meta:
        ordering = ["-effective_at", "-pk"]


class Role(models.Model):
    class Name(models.TextChoices):
        BIDDER = "bidder", "Bidder"
        TRADER = "trader", "Member's trader on the DMG"
        RISK = "risk", "Member's risk staff (read only)"
        MANAGER = "manager", "Default manager"
        AUDITOR = "auditor", "Auditor"

    STAFF = (Name.MANAGER, Name.AUDITOR)

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="roles")
    service = models.ForeignKey(Service, models.PROTECT, related_name="roles")
    name = models.CharField("role", max_length=10, choices=Name)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "service", "name"], name="role_held_once")]

    def __str__(self) -> str:
        return f"{self.user}: {self.get_name_display()} in {self.service}"
