"""Estimates from a tally, each with its 95% confidence interval."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import isqrt, sqrt
from typing import Any, Generic, NamedTuple, TypeVar

from dmpsite.money import plain_writer
from funds.engine.rulebooks.base import Rulebook
from funds.engine.simulation.tally import BIN_BITS, TAIL_ONE_IN, Series, Tally, tail_size

LABEL = "Model output: these figures follow from the stated assumptions, and are not a forecast or a charge."
Z = Fraction(1_959_964, 10**6)
FEWEST_TAIL_RUNS = 5  # with fewer, the tail's spread cannot be judged

Number = TypeVar("Number", int, Decimal)


class Estimate(NamedTuple, Generic[Number]):
    value: Number
    low: Number | None  # None when there are too few runs to tell
    high: Number | None


class Figures(NamedTuple):
    """The estimates for one layer over all runs, or for one member over the runs that it survived."""

    runs: int
    chance: Estimate[Decimal]  # of bearing anything, from 0 to 1
    mean: Estimate[int]
    tail: Estimate[int]  # the mean of the worst 1% of runs
    largest: int


@dataclass(frozen=True)
class Report:
    currency: str
    runs: int
    seed: int
    layers: dict[str, Figures]  # in waterfall order, and then `uncovered`
    members: dict[str, Figures]  # without any member that survived no run
    worst: dict[int, int]  # the largest losses, by the number of the run
    rulebook: str
    rulebook_version: int


def make_report(tally: Tally, rules: Rulebook, currency: str, seed: int) -> Report:
    def figures(part: Mapping[str, Series]) -> dict[str, Figures]:
        return {key: Figures(x.runs, _chance(x), _mean(x), _tail(x), x.largest) for key, x in part.items() if x.runs}

    worst = {number: loss for loss, number in tally.worst}
    layers, members = figures(tally.layers), figures(tally.members)
    return Report(currency, tally.runs, seed, layers, members, worst, rules.name, rules.version)


def _chance(series: Series) -> Estimate[Decimal]:
    """Return the chance of bearing anything, with Wilson's interval, which holds even for a chance of 0 or 1."""
    n, share, z = series.runs, series.reached / series.runs, float(Z)
    centre, half = share + z * z / (2 * n), z * sqrt(share * (1 - share) / n + z * z / (4 * n * n))
    low, high = (abs(centre + sign * half) / (1 + z * z / n) for sign in (-1, 1))
    return Estimate(*(Decimal(f"{chance:.6f}") for chance in (share, low, high)))


def _around(value: Fraction, variance: Fraction, slack: int = 0) -> Estimate[int]:
    square = -(-Z * Z * variance // 1)
    half = (isqrt(square - 1) + 1 if square else 0) + slack
    return Estimate(round(value), max(round(value) - half, 0), round(value) + half)


def _variance(runs: int, total: int, squares: int) -> Fraction:
    return Fraction(runs * squares - total * total) / (runs * (runs - 1))


def _mean(series: Series) -> Estimate[int]:
    mean = Fraction(series.total, series.runs)
    if series.runs < 2:
        return Estimate(round(mean), None, None)
    return _around(mean, _variance(series.runs, series.total, series.squares) / series.runs)


def _tail(series: Series) -> Estimate[int]:
    """Return the expected shortfall. Its variance is that of the excess over the tail's edge, scaled to the tail."""
    runs, size = series.runs, tail_size(series.runs)
    inside, left, edge, slack, value = [], size, 0, 0, Fraction(0)
    for lower, count, total in series.bins:
        if count > left:
            # Only this bin straddles the edge. Its runs inside the tail count at the bin's mean, which may be low.
            edge, value = total // count, Fraction(total * left, count)
            top = min(lower + (lower >> (BIN_BITS - 1)), series.largest)
            slack = -(-(top - edge) * left // size)
            break
        inside.append((count, total))
        left -= count
    value = (value + sum(total for _, total in inside)) / size
    if size < FEWEST_TAIL_RUNS:
        return Estimate(round(value), None, None)
    excess = sum(total - count * edge for count, total in inside)
    squares = sum(-(-((total - count * edge) ** 2) // count) for count, total in inside)
    return _around(value, _variance(runs, excess, squares) * runs / size**2, slack)


def report_document(report: Report) -> dict[str, Any]:
    """Return the report as JSON-safe values, with amounts and chances as decimal strings."""
    money = plain_writer(report.currency)

    def written(name: str, estimate: Estimate, text: Callable[[Any], str]) -> dict[str, str | None]:
        keys = (name, f"{name}_low", f"{name}_high")
        return {key: None if x is None else text(x) for key, x in zip(keys, estimate, strict=True)}

    def part(figures: Mapping[str, Figures]) -> dict[str, Any]:
        return {
            key: {
                **written("mean", own.mean, money),
                **written("tail", own.tail, money),
                **written("chance", own.chance, "{:f}".format),
                "largest": money(own.largest),
                "runs": own.runs,
            }
            for key, own in figures.items()
        }

    return {
        "label": LABEL,
        "rulebook": report.rulebook,
        "rulebook_version": report.rulebook_version,
        "currency": report.currency,
        "runs": report.runs,
        "seed": report.seed,
        "confidence": "0.95",
        "tail_share": str(Decimal(1) / TAIL_ONE_IN),
        "layers": part(report.layers),
        "members": part(report.members),
        "worst_runs": [{"run": number, "loss": money(loss)} for number, loss in report.worst.items()],
    }
