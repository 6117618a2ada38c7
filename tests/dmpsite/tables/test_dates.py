from datetime import date

import pytest

from dmpsite.tables.dates import DateError, date_readings


@pytest.mark.parametrize(
    "text",
    [
        *("2027-03-04", "2027/3/4", "20270304", "2027-03-04T23:30:00-05:00", "2027-03-04 00:00:00.000", "2027年3月4日"),
        *("4 March 2027", "04-Mar-27", "March 4th, 2027", "Thursday, 4 March 2027", "04MAR2027", "4. März 2027"),
        *("4 mars 2027", "4 de marzo de 2027", "2027-Mar-04", "Mar 4, 2027 3:05 PM", "04MAR2027:00:00:00"),
    ],
)
def test_dates_that_read_one_way(text):
    assert set(date_readings(text).values()) == {date(2027, 3, 4)}


def test_figures_alone_may_read_two_ways():
    assert date_readings("03/04/2027") == {"dmy": date(2027, 4, 3), "mdy": date(2027, 3, 4)}
    assert date_readings("13.04.57") == {"dmy": date(2057, 4, 13)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2027-02-30", "calendar"), ("13/13/2027", "calendar"), ("March 2027", "not a date"), ("46461", "day count")],
)
def test_refusals(text, cause):
    with pytest.raises(DateError, match=cause):
        date_readings(text)
