"""A sandbox's charts, each with its table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from dmpsite.money import Money
from dmpsite.tables.table import Cell, Column, Table, table_of_rows
from dmpsite.web import charts
from funds.core.charts.stacks import MOST_BARS
from funds.core.charts.waterfall import bars, waterfall_trace
from funds.core.domain.summary import Outcome, layer_titles
from funds.engine.whatif import Burden, Reach, Thresholds
from funds.engine.whatif.common import UNCOVERED
from funds.engine.whatif.comparison import LAYERS
from funds.whatif.domain.figures import charge
from funds.whatif.models import Sandbox


class Point(NamedTuple):
    size: float
    text: str
    interval: tuple[float, float] | None = None


def point(amount: Money) -> Point:
    return Point(charts.size(amount), str(amount))


def most_groups(bars_in_each: int) -> int:
    return {1: MOST_BARS, 2: 15}.get(bars_in_each, 10)


def only_the_first(count: int, series: int = 1) -> str:
    drawn = most_groups(series)
    return f" The first {drawn} of {count} are drawn; all are in the table." if count > drawn else ""


def side_by_side(
    labels: Sequence[str], series: Mapping[str, Sequence[Point]], unit: str, colours: Sequence[str] = charts.SERIES
) -> dict[str, Any]:
    """Return a figure with a group of horizontal bars for each of the first labels, and whiskers for any intervals."""
    names = [charts.label(text) for text in labels[: most_groups(len(series))]]
    traces = []
    for index, (title, every) in enumerate(series.items()):
        points = every[: len(names)]
        hover = [f"{name}<br>{title}: {x.text}" for name, x in zip(names, points, strict=True)]
        trace = charts.bar_series(index, title, [x.size for x in points], hover, colours)
        if any(x.interval for x in points):
            trace["error_x"] = {
                "array": [x.interval[1] - x.size if x.interval else 0 for x in points],
                "arrayminus": [x.size - x.interval[0] if x.interval else 0 for x in points],
                "color": charts.AMBER,
                "width": 3,
            }
        traces.append(trace)
    return charts.figure(
        traces,
        height=120 + (12 + 10 * max(len(series), 2)) * len(names),
        barmode="group",
        showlegend=len(series) > 1,
        xaxis={"title": {"text": unit}, "rangemode": "tozero"},
        yaxis=charts.categories(names, range=[len(names) - 0.5, -0.5]),
    )


def _beside_columns(heading: str, money: Callable[[int], Money]) -> list[Column]:
    return [
        Column(heading, lambda row: row[0]),
        Column("Original", lambda row: money(row[1])),
        Column("Sandbox", lambda row: money(row[2])),
        Column("Change", lambda row: money(row[2] - row[1])),
    ]


def waterfalls(original: Outcome, changed: Outcome) -> charts.Chart:
    was, now = ({bar.label: bar.amount for bar in bars(outcome)} for outcome in (original, changed))
    # Steps that only the original has go in after the step that they follow there.
    labels, place = list(now), 0
    for label in was:
        if label not in labels:
            labels.insert(place, label)
        place = labels.index(label) + 1
    rows = [(label, was.get(label, 0), now.get(label, 0)) for label in labels]
    traces = []
    for name, amounts, colour in (("Original", was, charts.GREY), ("Sandbox", now, charts.BLUE)):
        steps = [changed.money(amounts.get(label, 0)) for label in labels]
        style = {
            "name": name,
            "measure": ["absolute" if i in (0, len(labels) - 1) else "relative" for i in range(len(labels))],
            "hovertext": [f"{name}<br>{charts.label(x)}: {step}" for x, step in zip(labels, steps, strict=True)],
            "connector": {"visible": False},
            **{kind: {"marker": {"color": colour}} for kind in ("totals", "increasing", "decreasing")},
        }
        traces.append(waterfall_trace(steps) | style)
    widest = charts.size(changed.money(max(original.losses, changed.losses))) or 1
    lowest = charts.size(changed.money(min(-x.gains - x.recoveries for x in (original, changed))))
    figure = charts.figure(
        traces,
        height=120 + 48 * len(labels),
        waterfallmode="group",
        showlegend=True,
        xaxis={
            "title": {"text": f"Loss still to meet, {changed.currency}"},
            "range": [lowest - widest / 5, widest * 1.1],
        },
        yaxis=charts.categories([charts.label(label) for label in labels], autorange="reversed"),
    )
    empty = "There is no loss yet. Add one to see who would pay."
    table = Table("waterfall", "Waterfall", _beside_columns("Step", changed.money), rows, empty=empty)
    return charts.Chart(figure, table, "In each pair the original is above and the sandbox below.")


def charges(original: Outcome, changed: Outcome) -> charts.Chart:
    rows = [(name, charge(original, member), charge(changed, member)) for member, name in changed.names.items()]
    rows.sort(key=lambda row: (-abs(row[2] - row[1]), -row[2], row[0]))
    was, now = (sum(row[place] for row in rows) for place in (1, 2))  # type: ignore[misc]
    total: list[Cell] = ["All members", *map(changed.money, (was, now, now - was))]
    series = {
        "Original": [point(changed.money(row[1])) for row in rows],
        "Sandbox": [point(changed.money(row[2])) for row in rows],
    }
    figure = side_by_side([row[0] for row in rows], series, changed.currency, (charts.GREY, charts.BLUE))
    shown = rows if any(row[1] or row[2] for row in rows) else []
    columns, empty = _beside_columns("Member", changed.money), "No member bears any of the loss, in either."
    table = Table("charges", "Each member's charge", columns, shown, empty, total)
    return charts.Chart(figure, table, "The largest change comes first." + only_the_first(len(rows), 2))


def _ranges(
    sandbox: Sandbox, rows: Sequence[tuple[str, Reach]], loss: int, marks: Sequence[int | None] = ()
) -> dict[str, Any]:
    """Return a figure of bars from the loss that reaches each row to the one that uses it up, or else off the edge."""
    drawn = [(name, reach.reached, reach.used_up) for name, reach in rows if reach.reached is not None][:MOST_BARS]
    edge = max([loss, *(end or start for _, start, end in drawn)]) * 11 // 10

    def size(minor: int) -> float:
        return charts.size(sandbox.money(minor))

    trace = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(drawn))),
        "base": [size(start) for _, start, _ in drawn],
        "x": [size((end or edge) - start) for _, start, end in drawn],
        "hovertext": [
            f"{charts.label(name)}<br>from {sandbox.money(start)}" + (f" to {sandbox.money(end)}" if end else "")
            for name, start, end in drawn
        ],
        "hoverinfo": "text",
        "marker": {"color": [charts.BLUE if end else charts.RED for _, _, end in drawn]},
    }
    line = {"color": charts.AMBER, "dash": "dash", "width": 2}
    marked = {place: mark for place, mark in enumerate(marks[: len(drawn)]) if mark}
    diamonds = {
        "type": "scatter",
        "mode": "markers",
        "x": [size(mark) for mark in marked.values()],
        "y": list(marked),
        "hovertext": [f"Funded part used up at {sandbox.money(mark)}" for mark in marked.values()],
        "hoverinfo": "text",
        "marker": {"symbol": "diamond", "size": 9, "color": "#fff"},
    }
    return charts.figure(
        [trace, diamonds],
        height=120 + 26 * len(drawn),
        xaxis={"title": {"text": f"Loss, {sandbox.currency}"}, "range": [0, size(edge) or 1]},
        yaxis=charts.categories([charts.label(name) for name, _, _ in drawn], range=[len(drawn) - 0.5, -0.5]),
        shapes=[{"type": "line", "x0": size(loss), "x1": size(loss), "y0": 0, "y1": 1, "yref": "paper", "line": line}],
        annotations=[
            {"x": size(loss), "y": 1, "yref": "paper", "yanchor": "bottom", "text": "This sandbox", "showarrow": False}
        ],
    )


def thresholds(sandbox: Sandbox, found: Thresholds, names: Mapping[str, str]) -> list[charts.Chart]:
    def at(loss: int | None) -> Cell:
        return None if loss is None else sandbox.money(loss)

    titles = layer_titles(sandbox.rules) | {UNCOVERED: "Uncovered"}
    layers = [(titles[key], reach) for key, reach in found.layers.items()]
    order = sorted(found.members, key=lambda m: (found.members[m].reached is None, found.members[m].reached, names[m]))
    members = [(names[member], found.members[member], found.funded[member]) for member in order]
    most = Column("Most it can bear", lambda row: at(row[1].most))
    reached = Column("First reached at", lambda row: at(row[1].reached))
    used_up = Column("Used up at", lambda row: at(row[1].used_up))
    funded = Column("Funded part used up at", lambda row: at(row[2].used_up))
    caption = (
        "Each bar runs from the loss that first reaches it to the loss that uses it up. An empty cell means never."
    )
    return [
        charts.Chart(
            _ranges(sandbox, layers, found.loss),
            Table("layer-thresholds", "Layers", [Column("Layer", lambda row: row[0]), most, reached, used_up], layers),
            caption,
        ),
        charts.Chart(
            _ranges(sandbox, [row[:2] for row in members], found.loss, [row[2].used_up for row in members]),
            Table(
                "member-thresholds",
                "Members",
                [Column("Member", lambda row: row[0]), most, reached, funded, used_up],
                members,
                "This scenario has no members.",
            ),
            "In the order in which they are reached. A diamond marks where the funded part is used up."
            + only_the_first(len(members)),
        ),
    ]


def rulebooks(sandbox: Sandbox, burdens: Sequence[Burden], names: Mapping[str, str]) -> list[charts.Chart]:
    titles = [burden.title + (" (its own)" if burden.is_own else "") for burden in burdens]

    def chart(name: str, title: str, heading: str, rows: list[tuple[str, list[int]]], caption: str) -> charts.Chart:
        places = range(len(burdens))
        series = {titles[place]: [point(sandbox.money(row[1][place])) for row in rows] for place in places}
        totals = [sandbox.money(sum(row[1][place] for row in rows)) for place in places]
        cells: list[list[Cell]] = [[label, *map(sandbox.money, amounts)] for label, amounts in rows]
        empty = "There is nothing to pay."
        table = table_of_rows(name, title, (heading, *titles), cells, empty=empty, total=["Together", *totals])
        return charts.Chart(side_by_side([row[0] for row in rows], series, sandbox.currency), table, caption)

    layers = [(title, [burden.layers[key] for burden in burdens]) for key, title in LAYERS.items()]
    members = [(name, [burden.members[member] for burden in burdens]) for member, name in names.items()]
    members.sort(key=lambda row: (-max(row[1]), row[0]))
    return [
        chart(
            "rulebook-members",
            "What each member pays",
            "Member",
            members,
            "The largest comes first." + only_the_first(len(members), len(burdens)),
        ),
        chart("rulebook-layers", "What each layer bears", "Layer", [row for row in layers if any(row[1])], ""),
    ]
