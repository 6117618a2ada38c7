"""The charts made of stacked bars: rungs and tranches, charges by member, and tiers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from dmpsite.tables.table import Column, Link, Table
from dmpsite.web import charts
from funds.core.charts.waterfall import LinkTo
from funds.core.domain.summary import Outcome, layer_titles, resource_title
from funds.engine import WaterfallStep

MOST_BARS = 30


def _stacked(
    outcome: Outcome,
    labels: Sequence[str],
    series: Mapping[str, Sequence[int]],
    urls: Sequence[str],
    ends: Sequence[str],
    colours: Sequence[str] = charts.SERIES,
) -> dict[str, Any]:
    """Return a figure with one horizontal stacked bar for each label, and the text of `ends` beside it."""
    names, places = [charts.label(text) for text in labels], list(range(len(labels)))
    traces = []
    for index, (title, amounts) in enumerate(series.items()):
        heading, sizes = charts.label(title), [charts.size(outcome.money(amount)) for amount in amounts]
        hover = [f"{name}<br>{heading}: {outcome.money(x)}" for name, x in zip(names, amounts, strict=True)]
        traces.append(charts.bar_series(index, heading, sizes, hover, colours) | {"customdata": list(urls)})
    totals = [charts.size(outcome.money(sum(amounts))) for amounts in zip(*series.values(), strict=True)]
    traces.append(
        {
            "type": "scatter",
            "mode": "text",
            "x": totals,
            "y": places,
            "text": [f" {text}" for text in ends],
            "textposition": "middle right",
            "cliponaxis": False,
            "hoverinfo": "skip",
            "showlegend": False,
        }
    )
    widest = max((len(text) for text in ends), default=0)
    return charts.figure(
        traces,
        height=120 + 26 * len(labels),
        barmode="stack",
        showlegend=True,
        legend={"traceorder": "normal"},
        xaxis={"title": {"text": outcome.currency}, "range": [0, (max(totals, default=0) or 1) * (1 + widest / 75)]},
        yaxis=charts.categories(names, range=[len(labels) - 0.5, -0.5]),
    )


def steps_by_event(outcome: Outcome) -> dict[str, list[WaterfallStep]]:
    grouped = defaultdict(list)
    for step in outcome.steps:
        grouped[step.event or ""].append(step)
    return dict(grouped)


def rungs(outcome: Outcome, event: str, steps: Sequence[WaterfallStep], link: LinkTo) -> charts.Chart:
    """Return a chart of used against available for one auction's pool, one portfolio's tranches, or the tiers."""

    def place(step: WaterfallStep) -> str:
        return ", ".join(
            filter(None, (step.resource.replace("_", " ").capitalize(), step.group.lower(), step.rung.lower()))
        )

    def url(step: WaterfallStep) -> str:
        return link(event=event, clause=step.clause, layer=step.resource)

    columns = [
        Column("Place", place),
        Column("Clause", lambda step: step.clause),
        Column("Available", lambda step: outcome.money(step.available)),
        Column("Used", lambda step: Link(outcome.money(step.used), url(step))),
    ]
    figure = _stacked(
        outcome,
        [f"{place(step)} · {step.clause}" for step in steps],
        {"Used": [step.used for step in steps], "Left": [step.available - step.used for step in steps]},
        [url(step) for step in steps],
        [f"{outcome.money(step.used).figure} of {outcome.money(step.available).figure}" for step in steps],
        (charts.RED, charts.GREY),
    )
    title = f"{outcome.titles.get(event, 'All losses')}: used against available"
    return charts.Chart(figure, Table("rungs", title, columns, steps), "In the order in which they pay.")


def _by_member(
    outcome: Outcome,
    name: str,
    title: str,
    amounts: Mapping[str, Mapping[str, int]],
    parts: Mapping[str, str],
    link: LinkTo,
    empty: str,
) -> charts.Chart:
    ranked = sorted(amounts, key=lambda member: (-sum(amounts[member].values()), member))
    drawn, rest = (ranked, []) if len(ranked) <= MOST_BARS else (ranked[: MOST_BARS - 1], ranked[MOST_BARS - 1 :])
    series = {heading: [amounts[member].get(key, 0) for member in drawn] for key, heading in parts.items()}
    ends = [outcome.money(sum(amounts[member].values())).figure for member in drawn]
    figure = _stacked(outcome, [outcome.name(m) for m in drawn], series, [link(party=m) for m in drawn], ends)

    def part(key: str, heading: str) -> Column:
        return Column(heading, lambda member: outcome.money(amounts[member].get(key, 0)))

    columns = [
        Column("Member", outcome.name),
        *(part(key, heading) for key, heading in parts.items()),
        Column("Total", lambda member: Link(outcome.money(sum(amounts[member].values())), link(party=member))),
    ]
    others = outcome.money(sum(sum(amounts[member].values()) for member in rest))
    caption = f"The largest {len(drawn)}. The other {len(rest)} come to {others}, and are in the table." if rest else ""
    return charts.Chart(figure, Table(name, title, columns, ranked, empty=empty), caption)


def charges_by_member(outcome: Outcome, link: LinkTo) -> charts.Chart:
    charges = {party: held for party, held in outcome.borne.items() if party in outcome.names}
    charged = {resource for held in charges.values() for resource in held}
    parts = {key: resource_title(outcome.rules, key) for key in layer_titles(outcome.rules) if key in charged}
    return _by_member(outcome, "charges", "Charge by member", charges, parts, link, "No member bears any of the loss.")


def tiers_by_member(outcome: Outcome, link: LinkTo) -> charts.Chart:
    parts = {tier: tier for tiers in outcome.tiers.values() for tier in tiers}
    return _by_member(outcome, "tiers", "Tiers earned so far", outcome.tiers, parts, link, "No tiers yet.")
