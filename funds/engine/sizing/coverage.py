"""The dates that a method has read of each series, and the members whose missing rows it has counted as zero."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from funds.engine.calendars import BusinessCalendar
from funds.engine.sizing.inputs import Member, Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.stress import StressDay

STALE_AFTER = 5  # business days


@dataclass(frozen=True)
class Window:
    series: str
    dates: tuple[date, ...]  # oldest first
    gaps: Mapping[str, int]  # for each member that should have a row on every date, the number on which it has none
    figures: str = ""  # what is read, in a sentence's words, where that is not the whole series
    ends: date | None = None  # where the rules end it before the determination's date

    def name(self, series: Iterable[Series]) -> str:
        return self.figures or next(each.in_sentence for each in series if each.name == self.series)


def window(
    series: str, days: Sequence[StressDay] | Sequence[MarginDay], members: Iterable[Member], ends: date | None = None
) -> Window:
    """Return the window of these days, in which each of these members should have rows."""
    return Window(series, tuple(day.date for day in days), _gaps([day.members for day in days], members), ends=ends)


def tolerance_window(series: str, days: Sequence[MarginDay], members: Iterable[Member]) -> Window:
    given = [day.members.keys() - day.without_tolerance for day in days]
    return Window(series, tuple(day.date for day in days), _gaps(given, members), "figures for the use of tolerance")


def _gaps(present: Sequence[Collection[str]], members: Iterable[Member]) -> dict[str, int]:
    """Count the dates on which each member has no row. A new member has no history, and is left out of the weights."""
    counts = {member.id: sum(member.id not in ids for ids in present) for member in members if not member.new}
    return {id: counts[id] for id in sorted(counts) if counts[id] or not present}


def members_with_gaps(windows: Iterable[Window]) -> list[str]:
    return sorted({member for each in windows for member in each.gaps})


def gap_sentences(windows: Iterable[Window], series: Sequence[Series]) -> Iterator[str]:
    for each in windows:
        whole = len(each.dates)
        for missing in sorted(set(each.gaps.values()), reverse=True):
            names = ", ".join(member for member in each.gaps if each.gaps[member] == missing)
            when = f" on {missing} of the {whole} dates that count" * (missing < whole)
            yield f"There are no {each.name(series)} for {names}{when}, so they are taken as zero."


def stale_sentences(
    windows: Iterable[Window], series: Sequence[Series], day: date, calendar: BusinessCalendar
) -> Iterator[str]:
    """Yield a sentence for each window that ends well before `day`. One fresh series hides no other."""
    for each in windows:
        end = min(day, each.ends or day)
        if each.dates and (latest := each.dates[-1]) < calendar.add(end, -STALE_AFTER):
            yield (
                f"The latest {each.name(series)} that count are of {latest.day} {latest:%b %Y}, more than "
                f"{STALE_AFTER} business days before {end.day} {end:%b %Y}."
            )
