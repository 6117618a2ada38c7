"""Storing the engine's result as an allocation, without storing again what the one before it holds."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from dmpsite.db import clock
from funds.core.domain.summary import GROWING_LISTS, summarise
from funds.core.models import Allocation, Line, Version
from funds.engine import Result

LINE_FIELDS = ("party", "number", "event", "clause", "resource", "amount", "working")
# Each run of kept lines is a term in the query that reads them, and SQLite allows only so many.
MOST_RUNS = 200

Row = tuple[Any, ...]  # a line's `LINE_FIELDS`


def numbered_lines(result: Result) -> list[Row]:
    counts: Counter[str] = Counter()
    rows = []
    for event, clause, party, resource, amount, working in result.lines:
        counts[party] += 1
        rows.append((party, counts[party], event or "", clause, resource, amount, working))
    return rows


def _alike_at_start(old: Iterable[Any], new: Iterable[Any]) -> int:
    count = 0
    for one, other in zip(old, new, strict=False):
        if one != other:
            break
        count += 1
    return count


def _kept_lines(previous: Allocation | None, lines: list[Row]) -> tuple[int, list[list[int]]]:
    """Return how many of the first lines the previous allocation has too, and their runs."""
    if previous is None or len(previous.kept_lines) >= MOST_RUNS:
        return 0, []
    stored = list(previous.lines.values_list("pk", *LINE_FIELDS))
    if not (kept := _alike_at_start((row[1:] for row in stored), lines)):
        return 0, []
    runs = [list(run) for run in previous.kept_lines]
    if own := [row[0] for row in stored if not runs or row[0] > runs[-1][1]]:
        # A run passes over other defaults' ids, but never over a line of this default that has been dropped.
        dropped = Line.objects.filter(allocation__default=previous.default_id, pk__lt=own[0])
        if runs and not dropped.filter(pk__gt=runs[-1][1]).exists():
            runs[-1][1] = own[-1]
        else:
            runs.append([own[0], own[-1]])
    end = stored[kept - 1][0]
    return kept, [[first, min(last, end)] for first, last in runs if first <= end]


def store(version: Version, result: Result) -> Allocation:
    """Store and return a version's allocation. The caller holds the service's lock, so lines get their ids in order."""
    default = version.default
    previous, totals, lines = default.allocations.first(), summarise(result, version.scenario), numbered_lines(result)
    list_changes = {}
    for name in GROWING_LISTS:
        items = totals.pop(name)
        standing = _alike_at_start(previous.growing_lists.get(name, ()) if previous else (), items)
        list_changes[name] = [standing, items[standing:]]
    kept, runs = _kept_lines(previous, lines)
    allocation = Allocation.objects.create(
        default=default,
        version=version,
        number=version.number,
        scenario_hash=version.hash,
        rulebook_version=result.version,
        provisional=version.provisional,
        totals=totals,
        list_changes=list_changes,
        kept_lines=runs,
        created_at=clock.now(),
    )
    new = (Line(allocation=allocation, **dict(zip(LINE_FIELDS, line, strict=True))) for line in lines[kept:])
    Line.objects.bulk_create(new, batch_size=2000)
    return allocation
