"""The timetable of when a service's fund may be sized."""

from datetime import date
from functools import cached_property
from itertools import groupby

from dmpsite.errors import Refused, as_sentence
from funds.core.domain import periods
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Default, Service
from funds.engine.calendars import CalendarError, add_months
from funds.engine.recovery.periods import Period, period_on
from funds.engine.sizing import schedule
from funds.engine.sizing.schedule import Occasion
from funds.sizing.domain import terms, words
from funds.sizing.models import Determination


class Timetable:
    def __init__(self, service: Service) -> None:
        rules = terms.method(service).schedule
        if rules is None:
            raise Refused(terms.method(service).summary)
        if closure := terms.closure(service):
            raise Refused(closure)
        self.service, self.rules = service, rules
        self.today, self.calendar = local_day(service), business_calendar(service)

    @cached_property
    def last(self) -> Determination | None:
        return self.service.determinations.in_force()

    @cached_property
    def pauses(self) -> list[Period]:
        defaults = self.service.defaults.filter(is_drill=False).exclude(state=Default.State.VOID).order_by("pk")
        return [periods.period_over(list(group)) for _, group in groupby(defaults, key=lambda each: each.period)]

    @cached_property
    def occasions(self) -> tuple[Occasion, ...]:
        """The monthly occasions of this month and the next three."""
        first = self.today.replace(day=1)
        try:
            return schedule.occasions(
                self.rules, first, add_months(first, 3).replace(day=28), self.calendar, self.pauses
            )
        except CalendarError as error:
            raise Refused(as_sentence(error)) from None

    @property
    def upcoming(self) -> list[Occasion]:
        return [each for each in self.occasions if each.notice > self.today][:3]

    @property
    def monthly(self) -> Occasion | None:
        """The monthly occasion whose notice day has come, if no determination has been issued since."""
        latest = next((each for each in reversed(self.occasions) if each.notice <= self.today), None)
        if latest is None or self.last is None:
            return latest
        return latest if self.last.day < latest.notice else None

    @property
    def day(self) -> date:
        """The day for which the whole fund would be determined now: the monthly one if that is waiting, or today."""
        return self.monthly.day if self.last and self.monthly and not self.monthly.skipped_for else self.today

    def due(self, day: date) -> date:
        """Return when the money is due, if a determination for `day` is issued today. Members get their full notice."""
        return max(day, self.calendar.add(self.today, max(self.rules.notice_days, 1)))

    def is_paused(self, day: date) -> bool:
        return period_on(day, self.pauses) is not None

    @property
    def pause(self) -> str:
        """The reason why the fund may not be sized at all today, or an empty string."""
        if (pause := schedule.pause_on(self.rules, self.today, self.pauses)) is None:
            return ""
        until = f"through {words.day(pause.end)}" if pause.end else "until some time after it is completed"
        return f"Determinations are paused by a default, {until}."

    def has_moved(self, cover_2: int | None) -> bool:
        return schedule.has_moved(self.rules, self.last.cover_2 if self.last else None, cover_2)

    def occasion_now(self, cover_2: int | None) -> str:
        """Return the occasion of a determination of the whole fund made today. Refuse if there may be none."""
        if self.pause:
            raise Refused(self.pause)
        if self.last is None:
            return Determination.Occasion.FIRST
        if self.monthly and not self.monthly.skipped_for:
            return Determination.Occasion.MONTHLY
        if schedule.allows_extra(self.rules, self.last.cover_2, cover_2):
            return Determination.Occasion.EXTRA
        assert self.rules.move is not None
        raise Refused(
            f"The next determination is on {words.day(self.upcoming[0].day)}. Before then the fund is sized again only "
            f"if the window's highest Cover 2 moves by more than {self.rules.move * 100}%."
        )
