"""Dates as people write them."""

import re
from datetime import date
from functools import cache

from dmpsite.tables.problems import quoted

_LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "sv", "da", "nb")
_ENGLISH = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_ENGLISH.split(), 1) for size in (3, 4, 9)}
_LAST_SHORT_YEAR = 79  # a swap may run for fifty years, so Excel's cut at 2029 is too early

_TIME = re.compile(
    r"(?:t|(?<=\d{4}):|,? +(?:at +)?)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)? *(?:[ap]\.?m\.?)?"
    r" *(?:z|[a-z]{3,4})? *(?:[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/. ])(\d\d?)\2(\d\d?)|(\d\d)(\d\d))(?:z|[+-]\d\d:\d\d)?")
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er"}
_DASHES = str.maketrans(dict.fromkeys("−–‐‑年月", "-") | {"日": ""})


class DateError(ValueError):
    """The error for text that is no date. The message names the cause and the fix."""


def date_readings(text: str) -> dict[str, date]:
    """Return the date by each style in which the text is one. A time of day is dropped, and no zone moves the date."""
    tidy = " ".join(text.translate(_DASHES).lower().split())[:100]
    tidy = _WEEKDAY.sub("", _TIME.sub("", tidy))
    if found := _YEAR_FIRST.fullmatch(tidy):
        candidates = dict.fromkeys(("dmy", "mdy"), (found[1], found[3] or found[5], found[4] or found[6]))
    elif found := _YEAR_LAST.fullmatch(tidy):
        candidates = {"dmy": (found[4], found[3], found[1]), "mdy": (found[4], found[1], found[3])}
    elif named := _with_month_name(tidy):
        candidates = dict.fromkeys(("dmy", "mdy"), named)
    elif re.fullmatch(r"\d{5}(?:[.,]\d+)?", tidy):
        raise DateError(
            f"{quoted(text)} looks like a spreadsheet's day count; format the column as dates and save again"
        )
    else:
        raise DateError(f"{quoted(text)} is not a date; write it like 2027-03-31")
    readings = {style: day for style, parts in candidates.items() if (day := _calendar_day(*parts))}
    if not readings:
        raise DateError(f"{quoted(text)} is not a day of the calendar; write it like 2027-03-31")
    return readings


def has_short_year(text: str) -> bool:
    return not re.search(r"\d{4}", text)


def _calendar_day(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return found if found.year >= 1900 else None


def _with_month_name(text: str) -> tuple[str, str, str] | None:
    if re.search(r"[^\w\s,./'-]", text):
        return None
    figures = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    if len(figures) != 2 or len(words) != 1:
        return None
    month = _MONTHS.get(words[0]) or _foreign_months().get(words[0])
    day, year = reversed(figures) if len(figures[0]) == 4 else figures
    return (year, str(month), day) if month and len(year) in (2, 4) and len(day) <= 2 else None


@cache
def _foreign_months() -> dict[str, int]:
    from babel.dates import get_month_names

    months = {"mrz": 3, "mär": 3}  # German Excel's abbreviations
    for language in _LANGUAGES:
        for names in (get_month_names("wide", locale=language), get_month_names("abbreviated", locale=language)):
            months |= {name.lower().rstrip("."): month for month, name in names.items()}
    return months
