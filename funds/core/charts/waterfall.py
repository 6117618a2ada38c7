"""The waterfall chart: the loss down through every layer, and back up through what gains and recoveries refunded."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dmpsite.money import Money
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web import charts
from funds.core.domain.summary import Outcome

LinkTo = Callable[..., str]  # the page of the lines that match these filters; empty for a preview


class Bar(NamedTuple):
    label: str
    amount: int  # how it changes the loss still to meet; for the first and last bar, that loss itself
    is_total: bool
    layer: str = ""


def _netted_gains(outcome: Outcome) -> int:
    """Return the gains that came off the losses before any layer met them, where all results were taken together."""
    results = {event.key for event in outcome.events if event.result and event.type != "recovery"}
    if any(flow.event in results for flow in outcome.flows):
        return 0
    return max(outcome.gains - sum(flow.refunded for flow in outcome.flows if not flow.event), 0)


def bars(outcome: Outcome) -> list[Bar]:
    if not outcome.losses and not outcome.flows:
        return []
    found = [Bar("Losses", outcome.losses, True)]
    if netted := _netted_gains(outcome):
        found.append(Bar("Gains netted against them", -netted, False))
    found += [
        Bar(layer.title, -layer.charged, False, layer.key) for layer in outcome.layers if layer.size or layer.charged
    ]
    money_in = (("Gains", outcome.gains - netted), ("Recoveries", outcome.recoveries))
    found += [Bar(label, -amount, False) for label, amount in money_in if amount]
    for layer in reversed(outcome.layers):
        if layer.refunded:
            label = f"Refund: {layer.title[0].lower()}{layer.title[1:]}" if layer.party else layer.title
            found.append(Bar(label, layer.refunded, False, layer.key))
    return [*found, Bar("Uncovered", outcome.uncovered, True)]


def waterfall_trace(amounts: list[Money]) -> dict[str, Any]:
    """Return the part of a trace that every waterfall shares: a labelled bar for each amount."""
    return {
        "type": "waterfall",
        "orientation": "h",
        "y": list(range(len(amounts))),
        "x": [charts.size(amount) for amount in amounts],
        "text": [amount.figure for amount in amounts],
        "textposition": "auto",
        "textangle": 0,
        "insidetextfont": {"color": "#fff"},
        "constraintext": "none",
        "cliponaxis": False,
        "hoverinfo": "text",
    }


def waterfall(outcome: Outcome, link: LinkTo, title: str = "Waterfall") -> charts.Chart:
    steps, rows, still_to_meet = bars(outcome), [], 0
    for bar in steps:
        still_to_meet = bar.amount if bar.is_total else still_to_meet + bar.amount
        rows.append((bar, still_to_meet, link(layer=bar.layer)))
    columns = [
        Column("Step", lambda row: row[0].label),
        Column("Amount", lambda row: Link(outcome.money(row[0].amount), row[2])),
        Column("Still to meet", lambda row: outcome.money(row[1])),
    ]
    empty = "No loss has been recorded yet, so there is nothing to draw."
    table = Table("waterfall", title, columns, rows, empty)
    levels = [0.0, *(charts.size(outcome.money(level)) for _, level, _ in rows)]
    room = (max(levels) - min(levels)) * 0.2 or 1  # for the labels beside the bars
    trace = waterfall_trace([outcome.money(bar.amount) for bar in steps]) | {
        "measure": ["absolute" if bar.is_total else "relative" for bar in steps],
        "hovertext": [f"{charts.label(bar.label)}: {outcome.money(bar.amount)}" for bar in steps],
        "customdata": [url for *_, url in rows],
        "totals": {"marker": {"color": charts.RED}},
        "decreasing": {"marker": {"color": charts.BLUE}},
        "increasing": {"marker": {"color": charts.GREEN}},
        "connector": {"line": {"color": charts.GREY, "width": 1}},
    }
    # Plotly labels no bar of no length, and "Uncovered 0.00" is the figure that a reader looks for first.
    zero = {"text": f" {outcome.money(0).figure}", "xanchor": "left", "showarrow": False}
    zeros = [{"x": levels[row + 1], "y": row} | zero for row, bar in enumerate(steps) if not bar.amount]
    figure = charts.figure(
        [trace],
        height=110 + 40 * len(steps),
        xaxis={
            "title": {"text": f"Loss still to meet, {outcome.currency}"},
            "range": [min(levels) - room, max(levels) + room / 4],
        },
        annotations=zeros,
        yaxis=charts.categories([charts.label(bar.label) for bar in steps], autorange="reversed"),
    )
    return charts.Chart(figure, table, "Each layer meets what it can and passes the rest down.")
