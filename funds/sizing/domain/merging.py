"""What a file of stress losses or margins would do to the dates that are stored. Nothing here writes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from dmpsite.errors import Refused, as_sentence
from funds.core.models import Service
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import StressDay, plain_spelling
from funds.sizing.domain import figures, words
from funds.sizing.domain.figures import Figures
from funds.sizing.domain.series import stored_days
from funds.sizing.models import SeriesDay

_REPLACE = "choose to replace the dates, with a file that holds all of their figures"


class Replacement(NamedTuple):
    heading: str
    member: str
    stored: int
    new: int


@dataclass
class DayChange:
    """One date after the import, with the number of figures that are added, repeated and so on."""

    after: StressDay | MarginDay
    packed: bytes
    before: StressDay | MarginDay | None = None
    added: int = 0
    repeated: int = 0
    replaced: list[Replacement] = field(default_factory=list)
    others: int | None = 0  # stored, and not in the file; None where only a summary was stored
    other_members: set[str] = field(default_factory=set)  # whose those are
    is_untouched: bool = False  # the same figures are already stored
    is_apart: bool = False  # the file shares neither a member nor a scenario with what is stored

    @property
    def date(self) -> date:
        return self.after.date


@dataclass(frozen=True)
class Import:
    service: Service
    series: Series
    replaces: bool  # each date whole, in place of merging with it
    days: list[DayChange]
    basis: Mapping[date, int]  # the ids of the stored dates that it was worked out from

    def is_outdated(self) -> bool:
        now = stored_days(self.service, self.series.name).filter(date__in=[day.date for day in self.days])
        return dict(now.values_list("date", "pk")) != self.basis


def plan(service: Service, series: Series, given: Mapping[date, Figures], *, replace: bool = False) -> Import:
    """Return what storing these figures would do. By default a stored figure stays unless the file has another."""
    if not given:
        raise Refused("The file has no row for a member.")
    stored = {each.date: each for each in stored_days(service, series.name).filter(date__in=list(given))}
    try:
        days = [_change(series, day, given[day], stored.get(day), replace) for day in sorted(given)]
    except SizingError as error:
        raise Refused(as_sentence(error)) from None
    return Import(service, series, replace, days, {day: each.pk for day, each in stored.items()})


def _change(series: Series, day: date, new: Figures, stored: SeriesDay | None, replace: bool) -> DayChange:
    before = figures.summary_of(series, stored) if stored else None
    old = figures.of(series, stored) if stored else {}
    if old is None:
        assert isinstance(before, StressDay)
        return _over_a_summary(series, new, before, replace)
    result = new
    if old and not replace:
        _check_spellings(day, old, new)
        result = {heading: old.get(heading, {}) | new.get(heading, {}) for heading in old | new}
    change = DayChange(figures.summarise(series, day, result), figures.packed(result), before)
    change.is_untouched = result == old
    shared = list(_in_both(old, new))
    change.replaced = [each for each in shared if each.stored != each.new]
    change.repeated, change.added = len(shared) - len(change.replaced), figures.count(new) - len(shared)
    change.others = figures.count(old) - len(shared)
    change.other_members = {member for name in old for member in old[name].keys() - new.get(name, {}).keys()}
    change.is_apart = (
        bool(old) and old.keys().isdisjoint(new) and change.other_members.isdisjoint(figures.members_in(new))
    )
    return change


def _in_both(old: Figures, new: Figures) -> Iterator[Replacement]:
    for heading in sorted(old.keys() & new.keys()):
        for member in sorted(old[heading].keys() & new[heading].keys()):
            yield Replacement(heading, member, old[heading][member], new[heading][member])


def _check_spellings(day: date, old: Figures, new: Figures) -> None:
    """Refuse a stored scenario under another spelling: the losses that the file corrects would still count."""
    untouched = {plain_spelling(name): name for name in old.keys() - new.keys()}
    for name in sorted(new.keys() - old.keys()):
        if twin := untouched.get(plain_spelling(name)):
            doubt = f"On {words.day(day)}, {name!r} looks like the stored scenario {twin!r}."
            raise Refused(f"{doubt} Spell them alike, or {_REPLACE}.")


def _over_a_summary(series: Series, new: Figures, before: StressDay, replace: bool) -> DayChange:
    """Return the change to a date that was stored without its rows. A merge with its summary could lower Cover 2."""
    day = before.date
    known = {name: {m: loss for m, loss in losses.items() if m in before.worst} for name, losses in new.items()}
    is_repeated = not before.worst or (figures.count(known) > 0 and figures.summarise(series, day, known) == before)
    if not (replace or is_repeated):
        raise Refused(
            f"Only a summary of {words.day(day)} is stored, so nothing can be merged with it exactly. To change it, "
            f"{_REPLACE}."
        )
    repeated = figures.count(known) * is_repeated
    return DayChange(
        figures.summarise(series, day, new),
        figures.packed(new),
        before,
        added=figures.count(new) - repeated,
        repeated=repeated,
        others=0 if is_repeated else None,
        other_members=before.worst.keys() - figures.members_in(new),
    )
