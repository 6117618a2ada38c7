"""Stress losses reduced to a small summary of each day, from which any member can still be left out."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

from funds.engine.sizing.settings import SizingError

SPARE = 4  # so many of a day's leading members can be left out after it has been summarised
TWO_BIGGEST = slice(0, 2)
SECOND_AND_THIRD = slice(1, 3)

Ranking = tuple[tuple[str, int], ...]  # members and their losses in one scenario, biggest first


class Peak(NamedTuple):
    amount: int
    scenario: str
    members: Ranking


_NO_PEAK = Peak(0, "", ())


@dataclass(frozen=True)
class StressDay:
    date: date
    worst: Mapping[str, int]  # each member's loss in its own worst scenario
    leaders: Mapping[str, Ranking]  # the top of each scenario that could decide the day

    @property
    def members(self) -> Collection[str]:
        """Those that have a row."""
        return self.worst.keys()

    def peak(self, ranks: slice = TWO_BIGGEST, left_out: Collection[str] = ()) -> Peak:
        """Return the scenario in which the members at `ranks` lose most together. By default that is Cover 2."""
        gone = frozenset(left_out) & {member for ranking in self.leaders.values() for member, _ in ranking}
        if len(gone) > SPARE:
            raise SizingError(
                f"the summary of {self.date} allows for leaving out {SPARE} of its leading members, not {len(gone)}: "
                f"import that day's stress losses again without {', '.join(sorted(gone))}, and choose to replace it"
            )
        return _peak(_by_bound(self.leaders, ranks), ranks, gone)[0]

    def to_json(self) -> dict[str, Any]:
        """Return the day as JSON. Amounts are strings of minor units, as some stores turn big numbers into floats."""
        return {
            "date": self.date.isoformat(),
            "worst": {member: str(loss) for member, loss in self.worst.items()},
            "leaders": {name: [[member, str(loss)] for member, loss in top] for name, top in self.leaders.items()},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "StressDay":
        return cls(
            date.fromisoformat(stored["date"]),
            {member: int(loss) for member, loss in stored["worst"].items()},
            {name: tuple((member, int(loss)) for member, loss in top) for name, top in stored["leaders"].items()},
        )


def summarise_stress(
    rows: Iterable[tuple[date, str, str, int]], left_out: Collection[str] = ()
) -> tuple[StressDay, ...]:
    """Return one summary for each date, from rows of date, scenario, member and loss in any order."""
    days: dict[date, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    for day, scenario, member, loss in rows:
        losses = days[day][scenario]
        if member in losses:
            raise SizingError(f"{member} has two stress losses in scenario {scenario} on {day}")
        losses[member] = loss
    return tuple(_summarise_day(day, days.pop(day), left_out) for day in sorted(days))


def mean_worst(days: Collection[StressDay], member: str) -> Fraction:
    """Return a member's mean worst loss, its default uncovered stress loss. A day without its row counts as zero."""
    return Fraction(sum(day.worst.get(member, 0) for day in days), len(days))


def _summarise_day(day: date, scenarios: dict[str, dict[str, int]], left_out: Collection[str]) -> StressDay:
    _check_spellings(day, scenarios)
    worst = dict.fromkeys(sorted(set().union(*scenarios.values()).difference(left_out)), 0)
    rankings = {}
    for scenario, losses in scenarios.items():
        for member in left_out:
            losses.pop(member, None)
        for member, loss in losses.items():
            if loss > worst[member]:
                worst[member] = loss
        # Sorted by id first, so that equal losses rank the same whatever the order of the rows.
        top = sorted(sorted(losses), key=losses.__getitem__, reverse=True)[: SPARE + SECOND_AND_THIRD.stop]
        rankings[scenario] = tuple((member, losses[member]) for member in top if losses[member] > 0)
    needed = _deciding_scenarios(rankings, TWO_BIGGEST) | _deciding_scenarios(rankings, SECOND_AND_THIRD)
    return StressDay(day, worst, {scenario: rankings[scenario] for scenario in sorted(needed)})


def plain_spelling(scenario: str) -> str:
    """Return a scenario's name without the differences of case, spaces and a final stop."""
    return "".join(normalize("NFKC", scenario).casefold().split()).rstrip(".")


def _check_spellings(day: date, scenarios: Mapping[str, Mapping[str, int]]) -> None:
    """Refuse one scenario under two spellings, which would part its members and quietly lower Cover 2."""
    spellings: dict[str, str] = {}
    for name, losses in scenarios.items():
        first = spellings.setdefault(plain_spelling(name), name)
        if first != name and losses.keys().isdisjoint(scenarios[first]):
            raise SizingError(
                f"on {day}, {first!r} and {name!r} look like one scenario: spell them alike, or rename one"
            )


def _deciding_scenarios(rankings: Mapping[str, Ranking], ranks: slice) -> set[str]:
    """Return every scenario that can be the peak as members leave. A peak changes only when one of its own leaves."""
    ordered, needed = _by_bound(rankings, ranks), set()
    absences: set[frozenset[str]] = {frozenset()}
    for _ in range(SPARE + 1):
        further: set[frozenset[str]] = set()
        for gone in absences:
            peak, top = _peak(ordered, ranks, gone)
            if peak.amount:
                needed.add(peak.scenario)
                further.update(gone | {member} for member, _ in top)
        absences = further
    return needed


def _by_bound(rankings: Mapping[str, Ranking], ranks: slice) -> list[tuple[int, str, Ranking]]:
    """Return the scenarios, highest first, by their figure with nobody left out, which leaving out can only lower."""
    bounded = [(sum(loss for _, loss in ranking[ranks]), name, ranking) for name, ranking in rankings.items()]
    return sorted(bounded, key=lambda entry: (-entry[0], entry[1]))


def _peak(ordered: list[tuple[int, str, Ranking]], ranks: slice, gone: frozenset[str]) -> tuple[Peak, Ranking]:
    """Return the peak without the members in `gone`, and the top of its scenario down to the last of `ranks`."""
    best: tuple[Peak, Ranking] = (_NO_PEAK, ())
    for bound, scenario, ranking in ordered:
        if bound <= best[0].amount:
            break
        top = tuple(islice((entry for entry in ranking if entry[0] not in gone), ranks.stop))
        amount = sum([loss for _, loss in top[ranks]])
        if amount > best[0].amount:
            best = Peak(amount, scenario, top[ranks]), top
    return best
