"""A default's report, as tables that are already masked for one reader."""

from dataclasses import dataclass

from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.tables.downloads import Download
from dmpsite.tables.table import Badge, Cell, Column, Table, table_of_rows
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.domain import reconciliation
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.summary import Outcome, resource_title
from funds.core.extension_points import FundsExtension
from funds.core.models import Allocation, Event
from funds.core.tables import shared as shared_tables
from funds.engine import Rulebook, is_defaulter


@dataclass(frozen=True)
class Report:
    allocation: Allocation
    facts: list[tuple[str, Cell]]
    sections: list[Table]
    lines: Table | None  # too many to print, so only the workbook has them
    reconciliation: list[reconciliation.Row]

    @property
    def closes(self) -> bool:
        return reconciliation.closes(self.reconciliation)

    @property
    def sheets(self) -> list[Table]:
        stated = [(item, value) for item, value in self.facts if value not in (None, "")]
        summary = table_of_rows("summary", "Summary", ("Item", "Value"), stated)
        return [summary, *self.sections, *([self.lines] if self.lines else [])]


def _facts(reader: DefaultAccess, allocation: Allocation, outcome: Outcome) -> list[tuple[str, Cell]]:
    default = reader.default
    scope = "Every party" if reader.sees_names else "Totals, and your firm's own figures" if reader.party else "Totals"
    return [
        ("Drill", "No real default has happened, and no money moves" if default.is_drill else None),
        ("Defaulter", default.title),
        ("Service", default.service.name),
        ("Rulebook", allocation.rules.title_and_version),
        ("Currency", default.currency),
        ("State", default.get_state_display()),
        ("Declared", default.declared_at),
        ("Completed", default.completed_at),
        ("Net loss", outcome.money(outcome.net_loss)),
        ("Borne by members", outcome.money(outcome.borne_by_members)),
        ("Uncovered", outcome.money(outcome.uncovered)),
        ("Allocation", f"Number {allocation.number}, {'provisional' if allocation.provisional else 'posted'}"),
        ("Scenario's SHA-256", allocation.scenario_hash if reader.sees_names else None),
        ("Covers", scope),
        ("Drawn up", clock.now()),
    ]


def _timeline(reader: DefaultAccess, outcome: Outcome) -> Table:
    default = reader.default
    in_effect = set(default.events.in_effect().values_list("pk", flat=True))
    results = {event.key: outcome.money(event.result) for event in outcome.events if event.result}

    def state(event: Event) -> Badge:
        if event.pk not in in_effect:
            return Badge("Superseded" if event.body else "Strikes it out")
        return Badge("Correction, in effect" if event.supersedes_id else "In effect", "good")

    def people(event: Event) -> str:
        proposal = event.proposal
        return f"{proposal.proposer.name} / {proposal.decider.name}" if proposal and proposal.decider else ""

    columns = [
        Column("Approved", lambda event: event.recorded_at),
        Column("Event", lambda event: event.title),
        Column("Type", lambda event: default.rules.words_for(event.type).title),
        Column("Result", lambda event: results.get(event.key) if event.pk in in_effect else None),
        Column("State", state),
    ]
    events = list(default.events.select_related("proposal__proposer", "proposal__decider").order_by("position", "pk"))
    if reader.is_staff:
        columns.append(Column("Proposed / approved by", people))
    if reader.sees_names and any(event.reason for event in events):
        columns.append(Column("Reason", lambda event: event.reason))
    return Table("timeline", "Timeline", columns, events)


def _layers(outcome: Outcome) -> Table:
    """Return the table of every layer of the rulebook, even one that held nothing."""
    totals = {layer.key: layer for layer in outcome.layers}
    shown = [layer for layer in outcome.rules.all_layers if layer in outcome.rules.layers or layer.key in totals]
    parts = {part: part.capitalize() for part in ("size", "charged", "refunded", "left")}
    if outcome.unavailable:
        parts["unavailable"] = shared_tables.unavailable_title(outcome)

    def figure(part: str) -> Column:
        return Column(parts[part], lambda layer: outcome.money(getattr(totals.get(layer.key), part, 0)))

    columns = [Column("Layer", lambda layer: layer.title), *map(figure, parts)]
    total = [outcome.money(sum(getattr(totals.get(layer.key), part, 0) for layer in shown)) for part in parts]
    return Table("layers", "Layers", columns, shown, total=["All layers", *total])


def _borne(reader: DefaultAccess, outcome: Outcome) -> Table:
    rows = [(party, *item) for party, held in outcome.borne.items() for item in sorted(held.items())]
    rows.sort(key=lambda row: (not is_defaulter(row[0]), row[0] in outcome.names, outcome.name(row[0])))
    columns = [
        Column("Party", lambda row: outcome.name(row[0])),
        Column("Resource", lambda row: resource_title(outcome.rules, row[1])),
        Column("Borne", lambda row: outcome.money(row[2])),
        Column("Left", lambda row: outcome.money(outcome.remaining.get(row[0], {}).get(row[1], 0))),
    ]
    title = "Who bore what" if reader.sees_names else "What your firm bore"
    return Table("borne", title, columns, rows, "Nothing.")


def _readings(reader: DefaultAccess, rules: Rulebook) -> Table:
    """Return the table of readings. It has all the waterfall's: a selection would tell which rungs were reached."""
    rows = [reading.replace("`", "") for reading in dict.fromkeys([rules.caveat, *rules.readings]) if reading]
    rows += FundsExtension.in_order(lambda app: app.report_readings(reader))
    return Table("readings", "Readings relied on", [Column("Where the rulebook is silent or unclear", str)], rows)


def _reconciliation(outcome: Outcome, rows: list[reconciliation.Row]) -> Table:
    columns = [Column("Item", lambda row: row.item), Column("By the lines", lambda row: outcome.money(row.by_lines))]
    if rows[-1].by_ledger is not None:
        columns += [
            Column("By the ledger", lambda row: outcome.money(row.by_ledger)),
            Column("Difference", lambda row: outcome.money(row.by_lines - row.by_ledger)),
        ]
    return Table("reconciliation", "Reconciliation", columns, rows)


def build(reader: DefaultAccess) -> Report | None:
    """Return the default's report for this reader, or None until the worker has made the first allocation."""
    if (allocation := access.allocation(reader)) is None:
        return None
    if reader.sees_names:
        access.note_look(reader, "the default's report")
    outcome, reconciled = access.outcome(reader, allocation), reconciliation.reconcile(allocation)
    sections = [
        _timeline(reader, outcome),
        Auctions.provider().report_table(reader),
        _layers(outcome),
        *([_borne(reader, outcome)] if reader.sees_lines else []),
        *FundsExtension.in_order(lambda app: app.report_sections(reader)),
        _readings(reader, allocation.rules),
        _reconciliation(outcome, reconciled),
    ]
    lines = None
    if reader.sees_lines:
        lines = shared_tables.lines(outcome, allocation, access.lines(reader, allocation), "Lines", "")
    return Report(allocation, _facts(reader, allocation, outcome), sections, lines, reconciled)


def build_or_refuse(reader: DefaultAccess) -> Report:
    if (found := build(reader)) is None:
        raise Refused("The worker has not yet allocated this default, so there is no report.")
    return found


def as_workbook(reader: DefaultAccess) -> Download:
    return Download(build_or_refuse(reader).sheets, f"default-{reader.default.pk}-report.xlsx")
