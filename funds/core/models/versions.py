"""The versions of a default's scenario. Each refers to the rows that hold its parts, and stores only the rest."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from django.db import models

from dmpsite.db.models import AppendOnly
from funds.core.models.defaults import Default, Event

Document = dict[str, Any]


class Run(NamedTuple):
    """The events that one default recorded from one row to another, in the order of the rows."""

    default: int
    first: int
    last: int
    added: Document  # fields that each has in the scenario, besides its own


def _without_events(document: Document) -> Document:
    return {key: value for key, value in document.items() if key != "events"}


def _recorded(default_id: int) -> models.QuerySet[Event]:
    return Event.objects.filter(default=default_id, position__gt=0, body__isnull=False).order_by("pk")


class Version(AppendOnly):
    """The scenario as it stood after one change."""

    RENAMED = {"scenario": "outline"}

    default = models.ForeignKey(Default, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    # The scenario, in which a `Run` may stand for events. It has nothing but `events` if `opens_as` is set.
    outline = models.JSONField()
    opens_as = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", db_index=False)
    hash = models.CharField(max_length=64)  # of the whole scenario
    provisional = models.BooleanField()
    # What this default and those before it have taken, by party and resource. The next one opens without it.
    carried = models.JSONField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["default", "number"], name="version_numbered_once")]

    @cached_property
    def scenario(self) -> Document:
        return (self.opens_as or self).outline | {"events": list(self._events())}

    def _events(self) -> Iterator[Document]:
        entries = [entry if isinstance(entry, dict) else Run(*entry) for entry in self.outline["events"]]
        recorded = {
            default: list(_recorded(default).values_list("pk", "body"))
            for default in {entry.default for entry in entries if isinstance(entry, Run)}
        }
        for entry in entries:
            if isinstance(entry, Run):
                yield from (
                    body | entry.added for pk, body in recorded[entry.default] if entry.first <= pk <= entry.last
                )
            else:
                yield entry

    def set_scenario(self, scenario: Document, sources: Sequence[Default]) -> None:
        """Fill in an unsaved version. `sources` are the defaults whose events the scenario was made from."""
        opening, previous = _without_events(scenario), self.default.versions.order_by("number").last()
        if previous and _without_events((holder := previous.opens_as or previous).outline) == opening:
            self.opens_as, opening = holder, {}
        self.outline = opening | {"events": _as_runs(scenario["events"], sources)}


def _as_runs(events: Sequence[Document], sources: Sequence[Default]) -> list[Document | Run]:
    """Return the events as runs of rows. One that no row holds, such as one the chain adds, stays written out."""
    latest: dict[str, tuple[int, int, int, Document]] = {}
    for default in sources:
        before = 0
        for pk, key, body in _recorded(default.pk).values_list("pk", "key", "body"):
            latest[key], before = (default.pk, before, pk, body), pk
    entries: list[Document | Run] = []
    for event in events:
        source, before, pk, body = latest.get(event["id"], (0, 0, 0, {}))
        added = {key: value for key, value in event.items() if key not in body}
        if not source or body | added != event:
            entries.append(event)
        elif entries and isinstance(run := entries[-1], Run) and (run.last, run.added) == (before, added):
            entries[-1] = run._replace(last=pk)
        else:
            entries.append(Run(source, pk, pk, added))
    return entries
