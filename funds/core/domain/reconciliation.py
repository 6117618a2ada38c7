"""The reconciliation of three records: the approved events, the stored lines, and the ledger."""

from collections import Counter
from typing import NamedTuple

from django.db.models import Sum

from funds.core.domain import ledger
from funds.core.domain.summary import layer_titles
from funds.core.models import Account, Allocation
from funds.engine import layer_key, parse_scenario


class Row(NamedTuple):
    item: str
    by_lines: int
    by_ledger: int | None  # None for an allocation that has not been posted


def reconcile(allocation: Allocation) -> list[Row]:
    """Return the net loss, less all that met it, as totals that any reader may see. The last row is the remainder."""
    default, events = allocation.default, parse_scenario(allocation.version.scenario).events
    recoveries = sum(event.result for event in events if event.type == "recovery")
    results = {
        "Losses": -sum(event.result for event in events if event.result < 0),
        "Less gains": recoveries - sum(event.result for event in events if event.result > 0),
        "Less recoveries": -recoveries,
    }
    lines: Counter[str] = Counter()
    for resource, total in allocation.lines.order_by().values_list("resource").annotate(Sum("amount")):
        lines[layer_key(resource)] += total
    # A later allocation may be posted while this is read.
    transfers = default.transfers.exclude(allocation__number__gt=allocation.number)
    posted: Counter[str] = Counter()
    for (_, resource), amount in ledger.balances(transfers, Account.CHARGED).items():
        posted[layer_key(resource)] += amount

    rows = [Row(item, amount, amount) for item, amount in results.items()]
    titles = layer_titles(default.rules)
    for key in dict.fromkeys([*titles, *lines, *posted]):
        if lines[key] or posted[key]:
            rows.append(Row(titles.get(key, key), -lines[key], -posted[key]))
    uncovered = ledger.balances(transfers, Account.UNCOVERED).total()
    rows.append(Row("Uncovered", -allocation.summary["uncovered"], -uncovered))
    rows.append(Row("Left over", sum(row.by_lines for row in rows), sum(row.by_ledger or 0 for row in rows)))
    return [row._replace(by_ledger=None) for row in rows] if allocation.provisional else rows


def closes(rows: list[Row]) -> bool:
    return rows[-1].by_lines == 0 and all(row.by_ledger in (None, row.by_lines) for row in rows)
