from datetime import date
from fractions import Fraction

import pytest

from funds.engine import RULEBOOKS
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.periods import DefaultDates, periods
from funds.engine.sizing import schedule
from funds.engine.sizing.interest import accrue
from funds.engine.sizing.registry import method
from funds.engine.sizing.settings import SizingError

LONDON = BusinessCalendar(("GB-ENG",))
LCH, NASDAQ = method("lch-fx").schedule, method("nasdaq").schedule
JANUARY, FEBRUARY, MARCH = date(2027, 1, 1), date(2027, 2, 1), date(2027, 3, 1)


def test_determinations_pause_from_a_default_until_after_its_completion():
    pauses = periods(
        RULEBOOKS["lch-fx"].recovery.period, [DefaultDates("a", date(2027, 1, 20), date(2027, 2, 10))], LONDON
    )
    found = schedule.occasions(LCH, JANUARY, date(2027, 4, 30), LONDON, pauses)
    assert [each.day for each in found if not each.skipped_for] == [date(2027, 1, 4), date(2027, 4, 1)]
    assert schedule.pause_on(LCH, MARCH, pauses).end == date(2027, 3, 12)
    assert schedule.pause_on(LCH, date(2027, 3, 13), pauses) is None
    assert schedule.pause_on(NASDAQ, MARCH, pauses) is None and schedule.allows_extra(NASDAQ, 100, 100)


def test_nasdaq_notifies_five_business_days_before():
    assert schedule.occasions(NASDAQ, MARCH, MARCH, LONDON)[0].notice == date(2027, 2, 22)


@pytest.mark.parametrize(("now", "allowed"), [(1249, 0), (1250, 0), (1251, 1), (751, 0), (750, 0), (749, 1)])
def test_a_move_of_more_than_a_quarter(now, allowed):
    assert schedule.allows_extra(LCH, 1000, now) == allowed
    assert schedule.cover_2_change_ratio(1000, now) == Fraction(now - 1000, 1000)


def test_an_excess_is_repaid_at_lch_and_on_request_at_nasdaq():
    required, held = {"A": 10, "B": 10, "C": 10}, {"B": 15, "C": 15, "defaulter": 9}

    def moved(terms):
        found = schedule.movements(terms, required, held, {"C"})
        return [(each.pay_in, each.repay, each.excess_kept) for each in found.values()]

    assert moved(LCH) == [(10, 0, 0), (0, 5, 0), (0, 5, 0)]
    assert moved(NASDAQ) == [(10, 0, 0), (0, 0, 5), (0, 5, 0)]


def test_interest_follows_the_balance_and_a_rate_that_turns_negative():
    rates = {JANUARY: Fraction(2, 100), FEBRUARY: Fraction(-1, 100)}
    interest = accrue({JANUARY: 3_650_000, date(2027, 2, 11): 365_000}, rates, date(2027, 1, 31), MARCH)
    assert interest.amount == 200 - 1000 - 180
    assert [stretch.days for stretch in interest.stretches] == [1, 10, 18]
    with pytest.raises(SizingError, match="no interest rate"):
        accrue({JANUARY: 1}, {FEBRUARY: Fraction(1)}, JANUARY, MARCH)
