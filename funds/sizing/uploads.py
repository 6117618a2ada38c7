"""Imports of files of stress losses and of margins."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from django import forms
from django.template.defaultfilters import pluralize
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from dmpsite.tables import limits
from dmpsite.tables.table import Cell, Column, Table, table_of_rows
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Membership, Service
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import StressDay
from funds.sizing.domain import figures, merging, terms, words
from funds.sizing.services import days
from funds.uploads.targets import Batch, Preview, Problem, Target

LISTED = 1000  # of the figures that a file replaces


def _once_each(batch: Batch[Service], column: str, fault: Callable[[Any], str | bool], cure: str) -> Iterator[Problem]:
    """Yield one problem for each value that has a fault, at its first row, since one value may fill thousands."""
    values = batch.columns[column]
    counts = Counter(values)
    for value in islice(filter(fault, counts), limits.PROBLEMS + 1):
        others = f" (also in {counts[value] - 1:,} more row{pluralize(counts[value] - 1)})" * (counts[value] > 1)
        yield Problem(batch.columns.row_numbers[values.index(value)], column, f"{fault(value)}{others}; {cure}")


def _summary(planned: merging.Import) -> str:
    found, stored = planned.days, len(planned.basis)
    dates = f"The file holds {planned.series.in_sentence}. Dates to add: {len(found) - stored:,}."
    if not stored:
        return dates
    others = sum(day.others or 0 for day in found)
    uncounted = "at least " * any(day.others is None for day in found)
    return (
        f"{dates} To {'replace' if planned.replaces else 'merge'}: {stored:,}. "
        f"Figures added: {sum(day.added for day in found):,}. Replaced: {sum(len(day.replaced) for day in found):,}. "
        f"{'Removed' if planned.replaces else 'Kept'}: {uncounted}{others:,}."
    )


def _doubts(planned: merging.Import, active: set[str], strangers: set[str]) -> Iterator[str]:
    calendar, found = business_calendar(planned.service), planned.days
    others = sorted(set[str]().union(*(day.other_members for day in found)))
    fate = "removed" if planned.replaces else "kept"
    doubts = {
        "Not members, and left out": sorted(strangers),
        f"Stored figures that are not in the file will be {fate}, for": others,
        "Members that will have no row on some of these dates": sorted(
            member for member in active if any(member not in day.after.members for day in found)
        ),
        "The file names none of the stored scenarios, so Cover 2 pairs none of its members with a stored one, on": [
            words.day(day.date) for day in found if day.is_apart and not planned.replaces
        ],
        "Not business days, but they count": [words.day(day.date) for day in found if calendar.why_closed(day.date)],
    }
    yield from (f"{what}: {', '.join(names)}." for what, names in doubts.items() if names)
    if any(day.replaced for day in found):
        yield "Some stored figures differ from the file's. The file's take their place: the two are not added together."


class SeriesTarget(Target[Service]):
    scope_model, big = Service, True
    lead = (
        "A date that is already stored is merged with the file: its other figures stay. No money moves until a "
        "determination is approved."
    )
    measure: str
    heading: str  # what tells one member's figures of a date apart

    def figure(self, day: Any, left_out: set[str]) -> int:
        raise NotImplementedError

    def problems(self, batch: Batch[Service]) -> list[Problem]:
        return []

    def _series(self, service: Service) -> list[Series]:
        return [series for series in terms.method(service).series if series.kind == self.name]

    def may_upload(self, user: User, scope: Service) -> bool:
        return user.is_staff and not scope.is_drill

    def check(self, scope: Service) -> None:
        if not self._series(scope):
            raise Refused(f"{scope.rules.title} does not size its fund from {self.file_kind.title.lower()}.")

    def fields(self, user: User, scope: Service) -> dict[str, forms.Field]:
        fields: dict[str, forms.Field] = {
            "replace": forms.BooleanField(
                label="Replace each of the file's dates whole",
                help_text="Stored figures of those dates that are not in the file are then removed.",
                required=False,
            ),
            "strangers": forms.BooleanField(
                label="Accept rows for ids that are not members, and leave them out", required=False
            ),
        }
        if len(choices := [(each.name, f"{each.label}. {each.help}") for each in self._series(scope)]) < 2:
            return fields
        which = forms.ChoiceField(label="What the file holds", choices=choices, widget=forms.RadioSelect)
        return {"series": which, **fields}

    def _strangers(self, batch: Batch[Service]) -> set[str]:
        return set(batch.columns["member"]) - set(batch.scope.memberships.values_list("code", flat=True))

    def is_outdated(self, batch: Batch[Service]) -> bool:
        return batch.staged is None or bool(batch.staged.is_outdated())

    def stage(self, batch: Batch[Service]) -> merging.Import:
        """Return the import, worked out once for the preview and the storing, since a big file takes seconds."""
        if self.is_outdated(batch):
            service, options = batch.scope, batch.options
            series = days.series_named(service, options.get("series") or self._series(service)[0].name)
            rows = zip(*(batch.columns[name] for name in figures.COLUMNS[series.kind]), strict=True)
            given = figures.by_date(series, rows, self._strangers(batch))
            batch.staged = merging.plan(service, series, given, replace=options["replace"])
        planned: merging.Import = batch.staged
        return planned

    def preview(self, batch: Batch[Service]) -> Preview:
        service, today, strangers = batch.scope, local_day(batch.scope), self._strangers(batch)
        problems = self.problems(batch)
        problems += _once_each(
            batch, "date", lambda day: day > today and f"{words.day(day)} is after today", "correct the date"
        )
        if not batch.options["strangers"]:
            problems += _once_each(
                batch,
                "member",
                lambda id: id in strangers and f"{id} is not a member of {service}",
                "add it, or choose to leave such rows out",
            )
        if problems:
            return Preview(problems=problems)
        planned = self.stage(batch)
        status = dict(service.memberships.values_list("code", "status"))
        active = {code for code in status if status[code] == Membership.Status.ACTIVE}
        tables = [self._by_date(planned, status.keys() - active), self._replaced(planned)]
        warnings = list(_doubts(planned, active, strangers))
        return Preview(_summary(planned), [table for table in tables if table.items], warnings=warnings)

    def _by_date(self, planned: merging.Import, gone: set[str]) -> Table:
        def figure(day: StressDay | MarginDay | None) -> Cell:
            try:
                return planned.service.money(self.figure(day, gone)) if day else None
            except SizingError:
                return None

        def effect(day: merging.DayChange) -> str:
            if day.before is None or day.is_untouched:
                return "Unchanged" if day.before else "New date"
            return "Replaced whole" if planned.replaces else "Merged"

        columns = [
            Column("Date", lambda day: day.date),
            Column("Effect", effect),
            Column("Figures added", lambda day: day.added),
            Column("Replaced", lambda day: len(day.replaced)),
            Column("Repeated", lambda day: day.repeated),
            Column("Removed" if planned.replaces else "Kept", lambda day: day.others),
            Column(f"{self.measure} now", lambda day: figure(day.before)),
            Column(f"{self.measure} after", lambda day: figure(day.after)),
        ]
        return Table("dates", "By date", columns if planned.basis else [*columns[:3], columns[-1]], planned.days)

    def _replaced(self, planned: merging.Import) -> Table:
        money = planned.service.money
        rows = (
            (day.date, each.heading, each.member, money(each.stored), money(each.new))
            for day in planned.days
            for each in day.replaced
        )
        count = sum(len(day.replaced) for day in planned.days)
        title = "Figures replaced" + f" (the first {LISTED:,} of {count:,})" * (count > LISTED)
        headings = ("Date", self.heading, "Member", "Stored", "In the file")
        return table_of_rows("replaced", title, headings, islice(rows, LISTED))

    def store(self, batch: Batch[Service]) -> str:
        return days.store(batch.user, batch.staged)

    def destination(self, scope: Service) -> str:
        return reverse("sizing", args=[scope.pk])


class Stress(SeriesTarget):
    name, title, kind = "stress", "Import stress losses", "stress"
    measure, heading = "Cover 2", "Scenario"

    def figure(self, day: StressDay, left_out: set[str]) -> int:
        return day.peak(left_out=left_out).amount


class Margins(SeriesTarget):
    name, title, kind = "margins", "Import margins", "margins"
    measure, heading = "Total margin", "Column"

    def problems(self, batch: Batch[Service]) -> list[Problem]:
        columns = batch.columns
        return [
            Problem(number, "segregated_margin", "it is above the margin, of which it is a part")
            for number, whole, part in zip(
                columns.row_numbers, columns["margin"], columns["segregated_margin"], strict=True
            )
            if (part or 0) > whole
        ]

    def figure(self, day: MarginDay, left_out: set[str]) -> int:
        return sum(figures.margin for member, figures in day.members.items() if member not in left_out)
