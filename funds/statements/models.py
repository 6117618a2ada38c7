from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse

from dmpsite.db.models import AppendOnly
from dmpsite.money import plain
from funds.core.models import Allocation, Membership

LINE_FIELDS = ("number", "event", "resource", "clause", "amount", "working")


def with_lines(body: dict[str, Any], allocation: Allocation, lines: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return a statement's body with its lines put in. Issued signatures cover this form, so it must never change."""
    events = {key: title for key, _, title, _ in allocation.summary["events"]}
    resources = {row["resource"]: row["resource_title"] for row in body["resources"]}
    written = [
        {name: line[name] for name in LINE_FIELDS}
        | {
            "event": events.get(line["event"], "Several events"),
            "resource_title": resources[line["resource"]],
            "amount": plain(line["amount"], body["currency"]),
        }
        for line in lines
    ]
    return body | {"lines": written}


class Statement(AppendOnly):
    """One member's part of one posted allocation. Every form of it is drawn from the signed document alone."""

    RENAMED = {"document": "signed"}

    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="statements", db_index=False)
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="statements")
    number = models.PositiveIntegerField()  # counted for each member within a default
    total = models.BigIntegerField()
    change = models.BigIntegerField()
    issued_at = models.DateTimeField()
    signed = models.JSONField()  # the signed document, which may leave its lines to the allocation

    class Meta:
        ordering = ["-number", "membership__code"]
        constraints = [models.UniqueConstraint(fields=["allocation", "membership"], name="statement_issued_once")]

    def get_absolute_url(self) -> str:
        return reverse("statement", args=[self.pk])

    @cached_property
    def document(self) -> dict[str, Any]:
        """The whole signed document, with its lines."""
        body = self.signed["body"]
        if "lines" not in body:
            lines = self.allocation.lines.filter(party=body["member"]["id"]).values(*LINE_FIELDS)
            body = with_lines(body, self.allocation, lines)
        return {**self.signed, "body": body}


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
