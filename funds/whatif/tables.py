"""The tables of sandboxes that have no chart."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse

from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.core.domain import event_types
from funds.core.domain.summary import Outcome
from funds.core.models import Default
from funds.engine.fields import decimal_text
from funds.engine.whatif import Assumptions, changes
from funds.engine.whatif.changes import Document
from funds.engine.whatif.comparison import compared_rulebooks, needs, sales_of
from funds.whatif.domain.figures import WEIGHTS, event_title
from funds.whatif.models import Sandbox


def url(route: str, sandbox: Sandbox, **query: str) -> str:
    return f"{reverse(route, args=[sandbox.pk])}?{urlencode({key: x for key, x in query.items() if x})}"


def sandboxes(items: Any, empty: str) -> Table:
    columns = [
        Column("Sandbox", lambda sandbox: Link(sandbox.name, sandbox.get_absolute_url())),
        Column("Service", lambda sandbox: sandbox.service.name),
        Column("Copied from", lambda sandbox: sandbox.source),
        Column("Changes", lambda sandbox: len(sandbox.changes)),
        Column("By", lambda sandbox: sandbox.owner.name),
        Column("Last changed", lambda sandbox: sandbox.changed_at),
    ]
    return Table("sandboxes", "Sandboxes", columns, items, empty=empty)


def defaults(items: Any) -> Table:
    def copy(default: Default) -> Link:
        return Link("Copy it, or compare the rulebooks", reverse("default_sandboxes", args=[default.pk]))

    columns = [
        Column("Default", lambda default: default.title + " (drill)" * default.is_drill),
        Column("Service", lambda default: default.service.name),
        Column("State", lambda default: default.get_state_display()),
        Column("What if", copy),
    ]
    return Table("defaults", "Start from a default", columns, items, empty="There is no default that you may copy.")


def events(sandbox: Sandbox, original: Outcome, changed: Outcome) -> Table:
    was = {event.key: original.money(event.result) for event in original.events}
    columns = [
        Column("Event", lambda event: Link(event.title, url("sandbox_event", sandbox, event=event.key))),
        Column("Type", lambda event: sandbox.rules.words_for(event.type).title),
        Column("Original result", lambda event: was.get(event.key)),
        Column("Sandbox result", lambda event: changed.money(event.result)),
    ]
    return Table("events", "Events, in order", columns, changed.events, "There are no events yet.")


def change_log(sandbox: Sandbox) -> Table:
    empty = "Nothing differs from the original yet. Open an event to change it."
    return Table("changes", "Changes", [Column("Change", str)], sandbox.changes, empty)


def bids(sandbox: Sandbox, event: Document, names: Mapping[str, str], may_change: bool) -> list[Table]:
    """Return one table of bids for each lot, best price first."""
    currency = changes.currency_of(sandbox.scenario, event)

    def table(number: int, key: str, lot: Document) -> Table:
        def verdict(bid: Document) -> Cell:
            if bid["member"] == lot.get("winner"):
                return Badge("Winner", "good")
            return "Accepted" if bid.get("accepted", True) else Badge("Not accepted", "warn")

        def action(bid: Document) -> Link:
            return Link("Change", url("sandbox_bid", sandbox, event=event["id"], lot=key, member=bid["member"]))

        columns = [
            Column("Member", lambda bid: names[bid["member"]]),
            Column("Price", lambda bid: event_types.as_money(bid["price"], currency)),
            Column("State", verdict),
            *([Column("Action", action)] if may_change else []),
        ]
        ranked = sorted(lot.get("bids", ()), key=lambda bid: -event_types.as_money(bid["price"], currency).minor)
        title = f"Bids for bucket {key}" if key else "Bids for the whole portfolio"
        return Table(f"bids-{number}", title, columns, ranked, "Nobody bid for this.")

    return [table(number, *lot) for number, lot in enumerate(changes.lots_of(sandbox.scenario, event).items(), 1)]


def assumptions(sandbox: Sandbox, assumed: Assumptions, names: Mapping[str, str]) -> Table:
    titles, chosen = {sale.id: sale.title for sale in sales_of(sandbox.scenario)}, sandbox.assumptions
    rows: list[tuple[str, str, Cell, bool]] = []
    words = needs()
    for name in words:
        value = getattr(assumed, name)
        if isinstance(value, Mapping):
            for id, x in value.items():
                shown = Decimal(decimal_text(x)) if name in WEIGHTS else sandbox.money(x)
                rows.append((name, titles[id], shown, id in chosen.get(name, ())))
        elif isinstance(value, frozenset):
            rows.append((name, _who(value, names), len(value), name in chosen))
        elif value is not None:
            rows.append((name, "", sandbox.money(value), name in chosen))
    compared = [rules.comparison for rules in compared_rulebooks()]
    columns = [
        Column("Input", lambda row: words[row[0]].label),
        Column("For", lambda row: row[1]),
        Column("Value", lambda row: row[2]),
        Column("Needed by", lambda row: ", ".join(each.title for each in compared if row[0] in each.needs)),
        Column("Source", lambda row: Badge("Chosen", "live") if row[3] else "Usual"),
    ]
    empty = "This default has everything that the other rulebooks need."
    return Table("assumptions", "What the other rulebooks need", columns, rows, empty)


def _who(members: frozenset[str], names: Mapping[str, str]) -> str:
    """Return the members in words, by the shorter list: those that are among them, or those that are not."""
    others = sorted(name for member, name in names.items() if member not in members)
    if len(others) < len(members):
        return f"Every member but {', '.join(others)}" if others else "Every member"
    return ", ".join(sorted(names[member] for member in members)) or "Nobody"


def about(sandbox: Sandbox) -> Table:
    rows: list[tuple[str, Cell]] = [
        ("Sandbox", sandbox.name),
        ("Status", "A what-if. None of these figures has been charged."),
        ("Copied from", sandbox.source),
        ("Copied", sandbox.created_at),
        ("Rulebook", sandbox.rules.title_and_version),
        ("By", sandbox.owner.name),
    ]
    return table_of_rows("about", "About", ("Item", "Value"), rows)


def event_choices(sandbox: Sandbox, but: str) -> list[tuple[str, str]]:
    return [(event["id"], event_title(event)) for event in sandbox.scenario["events"] if event["id"] != but]
