"""The tables that several pages show."""

from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse

from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.core.charts.waterfall import LinkTo
from funds.core.domain.auctions_interface import Unsold
from funds.core.domain.summary import Outcome, resource_title
from funds.core.models import Allocation, Default, Line, Proposal
from funds.engine import Rulebook
from funds.engine.rulebooks import versions_of

_PROPOSAL_TONES = {"pending": "warn", "scheduled": "live", "approved": "good", "declined": "bad"}
_DEFAULT_TONES = {"open": "live", "completed": "good"}


def version_in_exports(rules: Rulebook) -> dict[str, list[Column]]:
    """Return the context with which a page's exported tables state their rulebook's version, if it has several."""
    column = Column("Rulebook version", lambda row: rules.version)
    return {"export_columns": [column] if len(versions_of(rules.name)) > 1 else []}


def link_to_lines(allocation: Allocation) -> LinkTo:
    path = reverse("lines", args=[allocation.default_id])

    def link(**filters: str) -> str:
        return f"{path}?{urlencode({'version': allocation.number} | {k: v for k, v in filters.items() if v})}"

    return link


def no_link(**filters: str) -> str:
    return ""


def line_url(allocation: Allocation, line: Line) -> str:
    path = reverse("line", args=[allocation.default_id, allocation.number, line.number])
    return f"{path}?{urlencode({'party': line.party})}"


def unavailable_title(outcome: Outcome) -> str:
    """Return the heading for margin that cannot meet the uncovered loss."""
    return f"Unavailable: {' and '.join(outcome.unavailable).lower()}"


def layers(outcome: Outcome, link: LinkTo, name: str = "layers", title: str = "What is left of each layer") -> Table:
    shown = [layer for layer in outcome.layers if layer.party]
    columns = [
        Column("Layer", lambda layer: layer.title),
        Column("Size", lambda layer: outcome.money(layer.size)),
        Column("Borne", lambda layer: Link(outcome.money(layer.borne), link(layer=layer.key))),
        Column("Left", lambda layer: outcome.money(layer.left)),
    ]
    totals = [outcome.money(sum(getattr(layer, part) for layer in shown)) for part in ("size", "borne", "left")]
    if outcome.unavailable:
        columns.append(Column(unavailable_title(outcome), lambda layer: outcome.money(layer.unavailable)))
        totals.append(outcome.money(sum(outcome.unavailable.values())))
    return Table(name, title, columns, shown, total=["All layers", *totals])


def lines(outcome: Outcome, allocation: Allocation, items: Any, title: str, empty: str) -> Table:
    titles = outcome.titles
    columns = [
        Column("Event", lambda line: titles.get(line.event, "Several events")),
        Column("Party", lambda line: outcome.name(line.party)),
        Column("Resource", lambda line: resource_title(outcome.rules, line.resource)),
        Column("Clause", lambda line: line.clause),
        Column("Kind", lambda line: Badge("Charge") if line.amount > 0 else Badge("Refund", "good")),
        Column("Amount", lambda line: Link(outcome.money(line.amount), line_url(allocation, line))),
    ]
    return Table("lines", title, columns, items, empty=empty)


def _changes(
    name: str, title: str, heading: str, money: Callable[[int], Any], rows: list[tuple[str, int, int]], empty: str
) -> Table:
    cells = [(label, money(before), money(after - before), money(after)) for label, before, after in rows]
    return table_of_rows(name, title, (heading, "Borne now", "Change", "Borne after"), cells, empty=empty)


def layer_changes(before: Outcome, after: Outcome) -> Table:
    was, titles = {x.key: x.borne for x in before.layers}, {x.key: x.title for x in (*after.layers, *before.layers)}
    now = {layer.key: layer.borne for layer in after.layers}
    rows = [(title, was.get(key, 0), now.get(key, 0)) for key, title in titles.items()]
    rows.append(("Uncovered", before.uncovered, after.uncovered))
    return _changes("layer-changes", "What it would do to each layer", "Layer", after.money, rows, "")


def member_changes(before: Outcome, after: Outcome) -> Table:
    def total(borne: Mapping[str, Mapping[str, int]], party: str) -> int:
        return sum(borne.get(party, {}).values())

    rows = [(name, total(before.borne, party), total(after.borne, party)) for party, name in after.names.items()]
    changed = sorted((row for row in rows if row[1] != row[2]), key=lambda row: (row[1] - row[2], row[0]))
    title, empty = "What it would do to each member", "No member's charge would change."
    return _changes("member-changes", title, "Member", after.money, changed, empty)


def proposal_state(proposal: Proposal) -> Badge:
    return Badge(proposal.get_state_display(), _PROPOSAL_TONES.get(proposal.state, ""))


def proposals(items: Any, name: str, title: str, empty: str) -> Table:
    columns = [
        Column("Proposal", lambda proposal: Link(proposal.title, proposal.get_absolute_url())),
        Column("In", lambda p: ("Drill: " if p.is_drill else "") + str(p.default or p.service or "The installation")),
        Column("By", lambda proposal: proposal.proposer.name),
        Column("Proposed", lambda proposal: proposal.proposed_at),
        Column("State", proposal_state),
    ]
    return Table(name, title, columns, items, empty=empty)


def default_state(default: Default) -> Badge:
    return Badge(default.get_state_display(), _DEFAULT_TONES.get(default.state, ""))


def defaults(items: Any, empty: str, title: str = "Defaults") -> Table:
    columns = [
        Column("Defaulter", lambda default: Link(default.title, default.get_absolute_url())),
        Column("Service", lambda default: default.service.name),
        Column("Rulebook", lambda default: default.rules.title),
        Column("Kind", lambda default: Badge("Drill", "drill") if default.is_drill else "Live"),
        Column("Declared", lambda default: default.declared_at),
        Column("State", default_state),
    ]
    return Table("defaults", title, columns, items, empty=empty)


def unsold(default: Default, portfolios: list[Unsold]) -> Table:
    columns = [
        Column("Portfolio", lambda row: Link(row.name, row.url)),
        Column("Estimated loss", lambda row: default.money(row.estimated_loss)),
    ]
    total: list[Cell] = ["All unsold", default.money(sum(row.estimated_loss for row in portfolios))]
    return Table(
        f"unsold-{default.pk}", "Unsold portfolios", columns, portfolios, "No portfolio is waiting to be sold.", total
    )
