"""Every imported figure of one date, from which its summary is made and with which a later file is merged."""

import json
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import Any

from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import Margin, MarginDay, summarise_margins
from funds.engine.sizing.stress import StressDay, summarise_stress
from funds.sizing.models import SeriesDay

# Amounts by heading and then by member. A heading is a scenario of stress losses, or a column of margins.
Figures = dict[str, dict[str, int]]
COLUMNS = {"stress": ("date", "scenario", "member", "loss"), "margins": ("date", "member", *Margin._fields)}


def by_date(series: Series, rows: Iterable[tuple[Any, ...]], left_out: Collection[str] = ()) -> dict[date, Figures]:
    """Return the figures in rows of the series' `COLUMNS`. An empty cell gives none."""
    days: dict[date, Figures] = defaultdict(lambda: defaultdict(dict))
    for day, heading, member, amount in rows if series.kind == "stress" else _margin_cells(rows):
        if amount is not None and member not in left_out:
            days[day][heading][member] = amount
    return {day: dict(days[day]) for day in sorted(days)}


def _margin_cells(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    for day, member, *amounts in rows:
        for column, amount in zip(Margin._fields, amounts, strict=True):
            yield day, column, member, amount


def as_rows(series: Series, day: date, figures: Figures) -> Iterator[Any]:
    """Yield the figures as rows of the series' `COLUMNS`."""
    if series.kind == "stress":
        return ((day, name, member, loss) for name, losses in figures.items() for member, loss in losses.items())
    columns = [figures.get(name, {}) for name in Margin._fields]
    return ((day, member, *(column.get(member) for column in columns)) for member in columns[0])


def summarise(series: Series, day: date, figures: Figures) -> StressDay | MarginDay:
    rows = as_rows(series, day, figures)
    return summarise_stress(rows)[0] if series.kind == "stress" else summarise_margins(rows)[0]


def summary_of(series: Series, stored: SeriesDay) -> StressDay | MarginDay:
    return (StressDay if series.kind == "stress" else MarginDay).from_json(stored.summary)


def members_in(figures: Figures) -> set[str]:
    return set[str]().union(*figures.values())


def count(figures: Figures) -> int:
    return sum(map(len, figures.values()))


def packed(figures: Figures) -> bytes:
    return zlib.compress(json.dumps(figures, separators=(",", ":")).encode(), level=1)


def of(series: Series, stored: SeriesDay) -> Figures | None:
    """Return a stored date's figures, or None for stress losses of which only the summary was kept."""
    if stored.figures is not None:
        return dict(json.loads(zlib.decompress(stored.figures)))
    if series.kind == "stress":
        return None
    # The summary of margins holds every figure, but gives the margin for a peak that the file left out.
    rows = [
        (stored.date, member, margin, None if peak == margin else peak, segregated, tolerance)
        for member, (margin, peak, segregated, tolerance) in MarginDay.from_json(stored.summary).members.items()
    ]
    return by_date(series, rows).get(stored.date, {})
