"""Fingerprints of the rows of every append-only table, so that a signed head vouches for bids and postings too."""

import hashlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, TypedDict

from django.apps import apps
from django.db.models import Model, QuerySet

from dmpsite.audit.models import Entry, Head
from dmpsite.canonical import canonical
from dmpsite.db.models import AppendOnly

LONGEST_RUN = 500


class TableFingerprints(TypedDict):
    fields: list[str]  # named, so that a column added later does not spoil older fingerprints
    runs: list[list[Any]]  # first id, last id and SHA-256 of each run of consecutive ids


def _plain(value: Any) -> Any:
    if isinstance(value, bytes | memoryview):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="microseconds")
    return value if value is None or isinstance(value, str | int | dict | list) else str(value)


def _runs(found: QuerySet[Any], fields: list[str]) -> list[list[Any]]:
    runs: list[list[Any]] = []
    for pk, *values in found.order_by("pk").values_list("pk", *fields).iterator(chunk_size=LONGEST_RUN):
        if not runs or pk != runs[-1][1] + 1 or pk - runs[-1][0] == LONGEST_RUN:
            runs.append([pk, pk, hashlib.sha256()])
        runs[-1][1] = pk
        runs[-1][2].update(canonical([_plain(value) for value in values]))
    return [[first, last, state.hexdigest()] for first, last, state in runs]


def _append_only_models() -> list[type[Model]]:
    return [
        model
        for model in apps.get_models()
        if issubclass(model, AppendOnly) and model not in (Entry, Head) and not model._meta.proxy
    ]


def _gaps(runs: list[list[Any]]) -> list[tuple[int, int]]:
    ends = [0, *(run[1] for run in runs)]
    return [(end + 1, run[0] - 1) for end, run in zip(ends, runs, strict=False) if run[0] > end + 1]


def fingerprint_new(earlier: list[dict[str, TableFingerprints]]) -> dict[str, TableFingerprints]:
    """Return fingerprints of the rows that no earlier head covers. A gap in ids may have been an open transaction."""
    new: dict[str, TableFingerprints] = {}
    for model in _append_only_models():
        label, rows = model._meta.label, model._base_manager.all()
        covered = sorted(run for tables in earlier if label in tables for run in tables[label]["runs"])
        wanted = rows.filter(pk__gt=covered[-1][1] if covered else 0)
        for gap in _gaps(covered)[-50:]:
            wanted |= rows.filter(pk__range=gap)
        fields = [field.attname for field in model._meta.concrete_fields]
        if runs := _runs(wanted, fields):
            new[label] = {"fields": fields, "runs": runs}
    return new


def faults(head: Head) -> Iterator[str]:
    for label, table in head.rows.items():
        model = apps.get_model(label)
        fields = [model.RENAMED.get(name, name) for name in table["fields"]]
        for first, last, fingerprint in table["runs"]:
            now = _runs(model._base_manager.filter(pk__range=(first, last)), fields)
            if now == [[first, last, fingerprint]]:
                continue
            present = {pk for run in now for pk in range(run[0], run[1] + 1)}
            if missing := [str(pk) for pk in range(first, last + 1) if pk not in present]:
                yield f"{label}: row {', '.join(missing[:10])} has been removed since head {head.number}."
            else:
                which = f"row {first}" if first == last else f"one of rows {first} to {last}"
                yield f"{label}: {which} has been changed since head {head.number}."
