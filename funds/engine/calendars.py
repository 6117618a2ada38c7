"""Business days. The `holidays` library is slow to load, so it is imported only when a calendar needs it."""

from calendar import SATURDAY, monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from holidays import HolidayBase

DAY = timedelta(days=1)
# Days on which banks close although the library does not count them as public holidays.
_CATEGORIES = {"HK": ("public", "optional"), "SE": ("public", "de_facto")}


class CalendarError(ValueError):
    """The error for a calendar that does not exist, or a question that a calendar cannot answer."""


@dataclass(frozen=True)
class BusinessCalendar:
    """A calendar that is open when every one of `codes` is open. With no codes it is open from Monday to Friday."""

    codes: tuple[str, ...] = ()  # a country `US`, a subdivision `GB-ENG` or a financial calendar `XFED`
    closed: frozenset[date] = frozenset()

    def __post_init__(self) -> None:
        for code in self.codes:
            _holidays(code)

    def why_closed(self, day: date) -> str | None:
        places = [_holidays(code) for code in self.codes]
        # Saturday is a legal working day in Hong Kong and elsewhere, but nothing settles on it.
        weekend = any(place.is_weekend(day) for place in places) if places else day.weekday() > SATURDAY
        if weekend or day.weekday() == SATURDAY:
            return "Weekend"
        if day in self.closed:
            return "Closed by the clearing house"
        return next((place[day] for place in places if day in place), None)

    def is_business_day(self, day: date) -> bool:
        return self.why_closed(day) is None

    def roll(self, day: date, *, backwards: bool = False) -> date:
        """Return the day itself if it is a business day, otherwise the next one (or the one before)."""
        while not self.is_business_day(day):
            day += -DAY if backwards else DAY
        return day

    def add(self, day: date, business_days: int) -> date:
        """Return the day `business_days` after `day`, which may be closed. Negative goes back; zero rolls forward."""
        backwards = business_days < 0
        for _ in range(abs(business_days)):
            day = self.roll(day - DAY if backwards else day + DAY, backwards=backwards)
        return self.roll(day)

    def first_of_month(self, year: int, month: int) -> date:
        day = self.roll(date(year, month, 1))
        if day.month != month:
            raise CalendarError(f"{year}-{month:02} has no business day")
        return day


def add_months(day: date, months: int) -> date:
    """Return the same day `months` later, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


@cache
def choices() -> tuple[tuple[str, str], ...]:
    """Return every code with its label, for a form: financial calendars, then each country and its subdivisions."""
    import holidays
    from holidays.registry import COUNTRIES, FINANCIAL

    listed = [(code, f"{_title(name)} ({code})") for name, (_, code, *_) in FINANCIAL.items()]
    subdivisions = holidays.list_supported_countries(include_aliases=False)
    for name, (_, country, *_) in COUNTRIES.items():
        listed.append((country, _title(name)))
        listed += [(f"{country}-{part}", f"{_title(name)}: {part}") for part in subdivisions[country]]
    return tuple(listed)


def _title(name: str) -> str:
    return name.replace("_", " ").title()


@cache
def _holidays(code: str) -> "HolidayBase":
    import holidays
    from holidays.registry import COUNTRIES, FINANCIAL

    place, _, part = code.partition("-")
    try:
        if any(place == names[1] for names in FINANCIAL.values()):
            return holidays.financial_holidays(place, subdiv=part or None, language="en_US")
        if any(place == names[1] for names in COUNTRIES.values()):
            categories = _CATEGORIES.get(place)
            return holidays.country_holidays(place, subdiv=part or None, categories=categories, language="en_US")
    except NotImplementedError:
        pass
    raise CalendarError(f"{code!r} is not a calendar: give a code such as US, GB-ENG or XFED")
