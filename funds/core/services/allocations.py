"""The worker's job that allocates each changed default, stores the lines, and posts the difference to the ledger."""

from typing import Any

from django.db import transaction
from django.db.models import F

from dmpsite.audit import log
from dmpsite.canonical import digest
from dmpsite.db import locks
from dmpsite.money import plain
from funds.core.domain import ledger, results, scenarios
from funds.core.extension_points import FundsExtension
from funds.core.models import Account, Default, Service


@transaction.atomic
def allocate_service(service_id: int) -> None:
    """Allocate a service's changed defaults in one transaction, so the ledger never shows a contribution used twice."""
    service = locks.lock(Service(pk=service_id))
    for default in service.defaults.filter(version__gt=F("allocated_version")).order_by("pk"):
        _allocate(default)


def _allocate(default: Default) -> None:
    version = default.versions.get(number=default.version)
    result = scenarios.run(default, version.scenario, explain=True)
    allocation = results.store(version, result)
    if not allocation.provisional:
        ledger.post_allocation(allocation)
        ledger.post_movements(allocation, result.movements)
    default.allocated_version = version.number
    default.save(update_fields=["allocated_version"])
    verb = "provisional" if allocation.provisional else "posted"
    log.record(
        None,
        f"allocation.{verb}",
        f"Allocation {allocation.number}: {verb}",
        default,
        secrecy=log.NAMES,
        allocation=allocation.pk,
        scenario_hash=version.hash,
        summary_hash=digest(allocation.summary),
    )
    for app in FundsExtension.installed():
        app.after_allocation(allocation)


def stored_result(default: Default) -> dict[str, Any]:
    """Return the stored lines and the ledger's totals, in `allocate`'s result format."""
    currency, transfers = default.currency, default.transfers.all()
    borne: dict[str, dict[str, str]] = {}
    for (party, resource), amount in sorted(ledger.balances(transfers, Account.CHARGED).items()):
        borne.setdefault(party, {})[resource] = plain(amount, currency)
    posted = default.allocations.filter(provisional=False).first()
    lines = posted.lines.values("event", "clause", "party", "resource", "amount") if posted else ()
    return {
        "rulebook": default.rulebook,
        "rulebook_version": (posted or default).rulebook_version,
        "currency": currency,
        "lines": [
            row | {"event": row["event"] or None, "amount": plain(row["amount"], currency)}
            for row in map(dict[str, Any], lines)
        ],
        "borne": borne,
        "uncovered": plain(ledger.balances(transfers, Account.UNCOVERED).total(), currency),
    }
