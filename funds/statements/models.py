from django.conf import settings
from django.db import models
from django.urls import reverse

from dmpsite.db.models import AppendOnly
from funds.models import Allocation, Membership


class Statement(AppendOnly):
    """One member's part of one posted allocation. Every form of it is drawn from the signed document alone."""

    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="statements", db_index=False)
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="statements")
    number = models.PositiveIntegerField()  # counted for each member within a default
    total = models.BigIntegerField()
    change = models.BigIntegerField()
    issued_at = models.DateTimeField()
    document = models.JSONField()

    class Meta:
        ordering = ["-number", "membership__code"]
        constraints = [models.UniqueConstraint(fields=["allocation", "membership"], name="statement_issued_once")]

    def get_absolute_url(self) -> str:
        return reverse("statement", args=[self.pk])


class Query(AppendOnly):
    """A member's question about one of its own lines."""

    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="queries")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="queries")
    line = models.PositiveIntegerField()
    asker = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.TextField()
    asked_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Query on line {self.line} of allocation {self.allocation.number}"

    def get_absolute_url(self) -> str:
        return reverse("line_query", args=[self.pk])

    @property
    def reply(self) -> "Answer | None":
        return getattr(self, "answer", None)


class Answer(AppendOnly):
    query = models.OneToOneField(Query, models.PROTECT, related_name="answer")
    answerer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.TextField()
    answered_at = models.DateTimeField()
