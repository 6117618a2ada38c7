"""Running every stored allocation again, under the rules then in force, against its lines and the ledger."""

import json
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Q

from dmpsite.audit.models import Entry
from dmpsite.canonical import digest
from dmpsite.errors import Refused
from funds.core.domain import ledger, results, scenarios
from funds.core.domain.summary import summarise
from funds.core.models import Account, Allocation, Default
from funds.engine.versions import stored_version

# What a row that someone has altered can raise.
_BROKEN = (Refused, LookupError, TypeError, ValueError, AttributeError, ObjectDoesNotExist)


def _allocation_faults(allocation: Allocation, default: Default, logged: dict[str, Any] | None) -> Iterator[str]:
    try:
        scenario, summary = allocation.version.scenario, allocation.summary
        lines = list(allocation.lines.values_list(*results.LINE_FIELDS))
    except _BROKEN:
        yield "its scenario, totals or lines can no longer be read"
        return
    if logged is None:
        yield "it has no audit entry"
    elif (logged["scenario_hash"], logged["summary_hash"]) != (allocation.scenario_hash, digest(summary)):
        yield "it is not what the audit log recorded"
    if digest(scenario) != allocation.scenario_hash or allocation.rulebook_version != stored_version(scenario):
        yield "its scenario or its rulebook's version has been changed"
    try:
        result = scenarios.run(default, scenario, explain=True)
    except _BROKEN:
        yield "its scenario can no longer be run"
        return
    if digest(results.numbered_lines(result)) != digest(lines):
        yield "its stored lines differ from a replay"
    if json.loads(json.dumps(summarise(result, scenario))) != summary:
        yield "its stored totals differ from a replay"
    if allocation.provisional:
        if allocation.transfers.exists():
            yield "it is provisional, but has ledger entries"
        return
    # A charge that belongs to no allocation counts too, so that one slipped into the ledger is found.
    posted = default.transfers.filter(Q(allocation__number__lte=allocation.number) | Q(allocation=None))
    borne = {(party, name): x for party, held in result.borne.items() for name, x in held.items() if x}
    uncovered = ledger.balances(posted, Account.UNCOVERED).total()
    if dict(ledger.balances(posted, Account.CHARGED)) != borne or uncovered != result.uncovered:
        yield "the ledger differs from a replay"


def _events_match(default: Default) -> bool:
    try:
        document, stored = scenarios.draft(default), default.versions.get(number=default.version)
        return (digest(document), stored_version(document)) == (stored.hash, default.rulebook_version)
    except _BROKEN:
        return False


def faults() -> Iterator[str]:
    entries = Entry.objects.filter(action__in=["allocation.posted", "allocation.provisional"])
    logged = {detail.get("allocation"): detail for detail in entries.values_list("detail", flat=True)}
    for default in Default.objects.order_by("pk"):
        name = f"Default {default.pk} ({default})"
        if not _events_match(default):
            yield f"{name}: its events no longer give its stored scenario, so one has been changed or removed."
        for allocation in default.allocations.order_by("number").select_related("version").iterator(chunk_size=10):
            for fault in _allocation_faults(allocation, default, logged.pop(allocation.pk, None)):
                yield f"{name}, allocation {allocation.number}: {fault}."
    for pk in logged:
        yield f"The allocation with id {pk} is in the audit log, but has been removed."
