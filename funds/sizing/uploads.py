"""Imports of files of stress losses and of margins."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from django import forms
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Refused, as_sentence
from dmpsite.tables import limits
from dmpsite.tables.table import Cell, Column, Table
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Membership, Service
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.margins import Margin, MarginDay, summarise_margins
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import StressDay, summarise_stress
from funds.sizing.domain import terms, words
from funds.sizing.services import days
from funds.uploads.targets import Batch, Preview, Problem, Target


class SeriesTarget(Target[Service]):
    scope_model, big = Service, True
    lead = (
        "Each date in the file is added, or replaces that date whole. No money moves until a determination is approved."
    )
    measure: str

    def summarise(self, batch: Batch[Service]) -> Sequence[Any]:
        raise NotImplementedError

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
        skip = forms.BooleanField(label="Accept rows for ids that are not members, and leave them out", required=False)
        if len(choices := [(each.name, f"{each.label}. {each.help}") for each in self._series(scope)]) < 2:
            return {"strangers": skip}
        which = forms.ChoiceField(label="What the file holds", choices=choices, widget=forms.RadioSelect)
        return {"series": which, "strangers": skip}

    def _name(self, batch: Batch[Service]) -> str:
        return str(batch.options.get("series") or self._series(batch.scope)[0].name)

    def _strangers(self, batch: Batch[Service]) -> set[str]:
        return set(batch.columns["member"]) - set(batch.scope.memberships.values_list("code", flat=True))

    def _days(self, batch: Batch[Service]) -> Sequence[Any]:
        """Return the file's days, summarised once for the preview and the storing, since a big file takes seconds."""
        if batch.staged is None:
            try:
                batch.staged = self.summarise(batch)
            except SizingError as error:
                raise Refused(as_sentence(error)) from None
        return batch.staged

    stage = _days

    def _stranger_problems(self, batch: Batch[Service], strangers: set[str]) -> Iterator[Problem]:
        """Yield one problem for each id that is no member's, at its first row, since one id may fill thousands."""
        ids, counts = batch.columns["member"], Counter(batch.columns["member"])
        for id in islice((id for id in counts if id in strangers), limits.PROBLEMS + 1):
            others = f" (also in {counts[id] - 1:,} more rows)" * (counts[id] > 1)
            cause = f"{id} is not a member of {batch.scope}{others}; add it, or choose to leave such rows out"
            yield Problem(batch.columns.row_numbers[ids.index(id)], "member", cause)

    def preview(self, batch: Batch[Service]) -> Preview:
        service, columns, strangers = batch.scope, batch.columns, self._strangers(batch)
        problems = self.problems(batch)
        if strangers and not batch.options["strangers"]:
            problems += self._stranger_problems(batch, strangers)
        if problems:
            return Preview(problems=problems)
        found, rows_on = self._days(batch), Counter(columns["date"])
        stored = set(service.series_days.filter(series=self._name(batch)).values_list("date", flat=True))
        status = dict(service.memberships.values_list("code", "status"))
        gone = {code for code in status if status[code] != Membership.Status.ACTIVE}
        calendar, today, present = business_calendar(service), local_day(service), set(columns["member"])
        doubts = {
            "Not members, and left out": sorted(strangers),
            "Members with no row, which count as zero": sorted(status.keys() - gone - present),
            "After today, so they would end the window": [words.day(d) for d in sorted(rows_on) if d > today],
            "Not business days, but they count": [words.day(d) for d in sorted(rows_on) if calendar.why_closed(d)],
        }

        def figure(day: Any) -> Cell:
            try:
                return service.money(self.figure(day, gone))
            except SizingError:
                return None

        table = [
            Column("Date", lambda day: day.date),
            Column("Rows", lambda day: rows_on[day.date]),
            Column(self.measure, figure),
            Column("Effect", lambda day: "Replaces what is stored" if day.date in stored else "Added"),
        ]
        replaced = len(stored & rows_on.keys())
        return Preview(
            f"Dates to add: {len(found) - replaced}. To replace: {replaced}.",
            [Table("dates", "By date", table, found)],
            warnings=[f"{what}: {', '.join(names)}." for what, names in doubts.items() if names],
        )

    def store(self, batch: Batch[Service]) -> str:
        return days.store(batch.user, batch.scope, self._name(batch), batch.staged)

    def destination(self, scope: Service) -> str:
        return reverse("sizing", args=[scope.pk])


class Stress(SeriesTarget):
    name, title, kind, measure = "stress", "Import stress losses", "stress", "Cover 2"

    def summarise(self, batch: Batch[Service]) -> Sequence[StressDay]:
        rows = zip(*(batch.columns[name] for name in ("date", "scenario", "member", "loss")), strict=True)
        return summarise_stress(rows, self._strangers(batch))

    def figure(self, day: StressDay, left_out: set[str]) -> int:
        return day.peak(left_out=left_out).amount


class Margins(SeriesTarget):
    name, title, kind, measure = "margins", "Import margins", "margins", "Total margin"

    def problems(self, batch: Batch[Service]) -> list[Problem]:
        columns = batch.columns
        return [
            Problem(number, "segregated_margin", "it is above the margin, of which it is a part")
            for number, whole, part in zip(
                columns.row_numbers, columns["margin"], columns["segregated_margin"], strict=True
            )
            if (part or 0) > whole
        ]

    def summarise(self, batch: Batch[Service]) -> Sequence[MarginDay]:
        rows = zip(*(batch.columns[name] for name in ("date", "member", *Margin._fields)), strict=True)
        return summarise_margins(rows, self._strangers(batch))

    def figure(self, day: MarginDay, left_out: set[str]) -> int:
        return sum(figures.margin for member, figures in day.members.items() if member not in left_out)
