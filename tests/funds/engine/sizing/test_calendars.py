import subprocess
import sys
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine.calendars import BusinessCalendar, CalendarError, add_months, choices

LONDON = BusinessCalendar(("GB-ENG",))


def test_a_holiday_observed_in_the_year_before_follows_the_calendar_in_use():
    eve = date(2027, 12, 31)
    assert BusinessCalendar(("US",)).why_closed(eve) == "New Year's Day (observed)"
    assert BusinessCalendar(("XFED",)).is_business_day(eve)
    assert not BusinessCalendar(("XFED", "US")).is_business_day(eve)


@pytest.mark.parametrize(
    ("code", "day", "is_open"),
    [
        ("GB-ENG", date(2027, 8, 30), False),
        ("GB-SCT", date(2027, 8, 30), True),
        ("SE", date(2027, 6, 25), False),
        ("HK", date(2027, 3, 26), False),
        ("HK", date(2027, 3, 6), False),
        ("SA", date(2027, 4, 4), True),
        ("SA", date(2027, 4, 2), False),
    ],
)
def test_local_days(code, day, is_open):
    assert BusinessCalendar((code,)).is_business_day(day) == is_open


def test_adding_and_rolling_over_easter():
    thursday, saturday, tuesday = date(2027, 3, 25), date(2027, 3, 27), date(2027, 3, 30)
    assert LONDON.add(thursday, 1) == LONDON.add(saturday, 1) == LONDON.roll(saturday) == tuesday
    assert LONDON.add(tuesday, -1) == LONDON.roll(saturday, backwards=True) == thursday


def test_first_business_day_skips_extra_closed_days():
    assert LONDON.first_of_month(2027, 1) == date(2027, 1, 4)
    assert BusinessCalendar(("GB-ENG",), frozenset({date(2027, 1, 4)})).first_of_month(2027, 1) == date(2027, 1, 5)
    with pytest.raises(CalendarError, match="no business day"):
        BusinessCalendar(closed=frozenset(date(2027, 2, day) for day in range(1, 29))).first_of_month(2027, 2)


@given(st.dates(date(2020, 1, 1), date(2040, 1, 1)), st.integers(0, 40))
def test_adding_counts_business_days_and_can_be_undone(day, count):
    start = LONDON.roll(day)
    end = LONDON.add(start, count)
    assert sum(LONDON.is_business_day(start + timedelta(n + 1)) for n in range((end - start).days)) == count
    assert LONDON.add(end, -count) == start


def test_months_end_on_the_last_day():
    assert add_months(date(2027, 8, 31), 6) == date(2028, 2, 29)
    assert add_months(date(2027, 1, 15), -1) == date(2026, 12, 15)


@pytest.mark.parametrize("code", ["", "ZZ", "GB-ZZZ", "utils"])
def test_unknown_codes_are_refused(code):
    with pytest.raises(CalendarError, match="not a calendar"):
        BusinessCalendar((code,))


def test_every_choice_is_a_calendar():
    codes = [code for code, _ in choices()]
    assert {"XFED", "XECB", "US", "GB-ENG"} <= set(codes)
    assert len(set(codes)) == len(codes)
    assert BusinessCalendar(tuple(codes)).why_closed(date(2027, 3, 6)) == "Weekend"


def test_the_library_is_not_loaded_until_it_is_needed():
    code = (
        "import sys, funds.engine.sizing.registry, funds.engine.recovery.availability; print('holidays' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
