"""A simulation's charts and tables. Titles say “model output”, since a sheet travels without its page."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.urls import reverse

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from dmpsite.web import charts
from funds.engine.simulation import Estimate, Figures, Report
from funds.engine.simulation.report import LABEL
from funds.engine.whatif.common import UNCOVERED
from funds.simulation.models import Simulation
from funds.whatif.charts import Point, only_the_first, side_by_side

Row = tuple[str, Figures]
_TONES = {"running": "live", "finished": "good", "failed": "bad"}
_WHISKERS = "Whiskers, and the low and high columns, are 95% confidence intervals."


def state(simulation: Simulation) -> Badge:
    return Badge(simulation.get_state_display(), _TONES.get(simulation.state, ""))


def percent(chance: Decimal) -> Decimal:
    return round(chance * 100, 4)


def _columns(title: str, estimate: Callable[[Figures], Estimate], shown: Callable[[Any], Cell]) -> list[Column]:
    def column(heading: str, place: int) -> Column:
        return Column(heading, lambda row: None if (x := estimate(row[1])[place]) is None else shown(x))

    return [column(title, 0), column(f"{title}, low", 1), column(f"{title}, high", 2)]


def _point(estimate: Estimate, size: Callable[[Any], float], text: Callable[[Any], str]) -> Point:
    value, low, high = estimate
    if low is None or high is None:
        return Point(size(value), f"{text(value)} (too few runs for an interval)")
    return Point(size(value), f"{text(value)} ({text(low)} to {text(high)})", (size(low), size(high)))


def headline(simulation: Simulation, report: Report) -> list[tuple[str, Cell]]:
    """Return a simulation's headline figures. A member's report holds no layers, and only its own figures."""

    def chance(figures: Figures) -> str:
        return f"{figures.chance.value:.2%}"

    if not report.layers:
        return [
            stat
            for own in report.members.values()
            for stat in (
                ("Chance of any charge", chance(own)),
                ("Expected charge", simulation.money(own.mean.value)),
                ("Mean of the worst 1% of runs", simulation.money(own.tail.value)),
            )
        ]
    reaches = {
        "funded": "members pay",
        "unfunded": "more is called",
        UNCOVERED: "a loss is uncovered",
    }
    chances = [
        (f"Chance that {what}", chance(report.layers[key])) for key, what in reaches.items() if key in report.layers
    ]
    return [("Runs", report.runs), *chances]


def layers(simulation: Simulation, report: Report) -> charts.Chart:
    titles = (simulation.report or {})["titles"]
    rows = [(titles[key], figures) for key, figures in report.layers.items()]
    columns = [
        Column("Layer", lambda row: row[0]),
        *_columns("Chance in %", lambda figures: figures.chance, percent),
        *_columns("Expected use", lambda figures: figures.mean, simulation.money),
    ]
    points = [_point(figures.chance, lambda x: float(x * 100), lambda x: f"{percent(x)}%") for _, figures in rows]
    figure = side_by_side([name for name, _ in rows], {"Chance": points}, "Chance of being reached, % (model output)")
    return charts.Chart(figure, Table("layers", "Model output: layers reached", columns, rows), _WHISKERS)


def _charges(
    name: str, what: str, rows: Sequence[Row], currency: str, estimate: Callable[[Figures], Estimate], *more: Column
) -> tuple[dict[str, Any], Table]:
    def money(minor: int) -> Money:
        return Money(minor, currency)

    rows = sorted(rows, key=lambda row: (-estimate(row[1]).value, row[0]))
    points = [_point(estimate(x), lambda x: charts.size(money(x)), lambda x: str(money(x))) for _, x in rows]
    colour = charts.RED if name == "tail" else charts.BLUE
    figure = side_by_side([row[0] for row in rows], {what: points}, f"{what}, {currency} (model output)", [colour])
    columns = [Column("Member", lambda row: row[0]), *_columns(what, estimate, money), *more]
    empty = "Your firm survived none of the runs, or joined after they were drawn."
    return figure, Table(name, f"Model output: {what.lower()}", columns, rows, empty)


def members(simulation: Simulation, report: Report, names: Mapping[str, str]) -> list[charts.Chart]:
    rows, currency = [(names[member], figures) for member, figures in report.members.items()], report.currency
    chance = Column("Chance of any charge in %", lambda row: percent(row[1].chance.value))
    survived = Column("Runs survived", lambda row: row[1].runs)
    largest = Column("Largest in any run", lambda row: simulation.money(row[1].largest))
    rest = f" {_WHISKERS}{only_the_first(len(rows))}"
    return [
        charts.Chart(
            *_charges("expected", "Expected charge", rows, currency, lambda figures: figures.mean, chance, survived),
            f"The mean over the runs that the member survived.{rest}",
        ),
        charts.Chart(
            *_charges("tail", "Tail charge", rows, currency, lambda figures: figures.tail, largest),
            f"The mean of the member's worst 1% of those runs. An interval needs over 400 of them.{rest}",
        ),
    ]


def worst_runs(simulation: Simulation, report: Report) -> Table:
    path = reverse("simulation_run", args=[simulation.pk])
    columns = [
        Column("Run", lambda row: Link(f"Run {row[0]}", f"{path}?number={row[0]}")),
        Column("Loss over margin", lambda row: simulation.money(row[1])),
    ]
    return Table("worst", "Model output: largest losses", columns, list(report.worst.items()))


def assumptions(simulation: Simulation) -> Table:
    rows: list[Sequence[Cell]] = [
        ("Simulation", simulation.name),
        ("Status", LABEL),
        *simulation.assumptions[:1],
        ("Rulebook version", str(simulation.rules.version)),
        *simulation.assumptions[1:],
        ("Runs", f"{simulation.runs:,}"),
        ("Seed", str(simulation.seed)),
        ("Balances as at", simulation.created_at),
    ]
    columns = [Column("Assumption", lambda row: row[0]), Column("Value", lambda row: row[1])]
    return Table("assumptions", "Assumptions", columns, rows)


def simulations(items: Any, for_staff: bool) -> Table:
    columns = [
        Column("Simulation", lambda row: Link(row.name, row.get_absolute_url())),
        Column("Runs", lambda row: row.runs),
        Column("Started", lambda row: row.created_at),
    ]
    if for_staff:
        columns += [
            Column("By", lambda row: row.owner.name),
            Column("State", state),
            Column("Shared with members", lambda row: row.is_shared),
        ]
    return Table("simulations", "Simulations", columns, items, "No simulation has been run yet.")
