"""The interest that members have earned, worked out afresh from the ledger, the rates and the posted periods."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import lru_cache

from dmpsite.errors import Refused, as_sentence
from funds.cash.domain.book import Book, Key
from funds.cash.domain.claims import Owed
from funds.cash.models import Purpose
from funds.core.domain.calendars import business_calendar
from funds.core.models import Service
from funds.engine.sizing.interest import Interest, accrue
from funds.engine.sizing.settings import SizingError
from funds.sizing.domain.unapplied import balances_until
from funds.sizing.models import InterestPeriod

RESOURCE = "interest"


@dataclass(frozen=True)
class Earned:
    """One member's interest for one period."""

    period: InterestPeriod
    party: str
    amount: int  # below zero, the member pays
    stretches: list[tuple[date, int, int, str]]  # first date, nights, balance and yearly percent


def key(party: str) -> Key:
    return Key(None, Purpose.INTEREST, party, RESOURCE, title=Purpose.INTEREST.label)


def posted_periods(service: Service) -> list[InterestPeriod]:
    """Return the periods that have not been withdrawn, latest first."""
    return list(service.interest_periods.standing())


def first_unposted(periods: Sequence[InterestPeriod]) -> date:
    """Return the first night after the start of these periods that none of them holds."""
    return min({each.end for each in periods} - {each.start for each in periods})


def percents(service: Service) -> dict[date, str]:
    return dict(service.interest_rates.values_list("start", "percent"))


@lru_cache(maxsize=1024)
def _accrued(
    balances: tuple[tuple[date, int], ...],
    yearly: tuple[tuple[date, str], ...],
    periods: tuple[tuple[date, date, int], ...],
) -> list[Interest]:
    """Return one member's interest for each period. Every approval asks again, and few change any member's figures."""
    held, rates = dict(balances), {day: Fraction(percent) / 100 for day, percent in yearly}
    return [accrue(held, rates, *period) for period in periods]


def _by_member(
    service: Service, periods: Sequence[InterestPeriod], yearly: Mapping[date, str], party: str = ""
) -> dict[str, list[Interest]]:
    if not periods:
        return {}
    end, spans = max(each.end for each in periods), tuple((p.start, p.end, p.days_in_year) for p in periods)
    rates = tuple(each for each in yearly.items() if each[0] < end)
    held = balances_until(service, end, party)
    return {member: _accrued(tuple(balances.items()), rates, spans) for member, balances in held.items()}


def _earned(
    service: Service, periods: Sequence[InterestPeriod], yearly: Mapping[date, str], party: str
) -> list[Earned]:
    spelt = {Fraction(percent) / 100: percent for percent in yearly.values()}
    found = _by_member(service, periods, yearly, party)
    return [
        Earned(period, member, own.amount, [(s.start, s.days, s.balance, spelt[s.rate]) for s in own.stretches])
        for index, period in enumerate(periods)
        for member in found
        if (own := found[member][index]).stretches
    ]


def _from_the_beginning(yearly: Mapping[date, str]) -> dict[date, str]:
    # A correction can put money in the fund on posted nights that had no rate, and settling must not fail on that.
    return {date.min: "0", **yearly}


def if_posted(period: InterestPeriod) -> list[Earned]:
    """Return what members would earn in a period that is not yet posted. Refuse if one of its nights has no rate."""
    try:
        return _earned(period.service, [period], percents(period.service), "")
    except SizingError as error:
        raise Refused(as_sentence(error)) from None


def posted(service: Service, party: str = "") -> list[Earned]:
    """Return what every member, or this one, has earned in each posted period, latest first."""
    return _earned(service, posted_periods(service), _from_the_beginning(percents(service)), party)


def totals(service: Service, further_rates: Mapping[date, str] | None = None) -> Counter[str]:
    """Return what each member has earned in all the posted periods, or would have with these further rates."""
    if not (periods := posted_periods(service)):
        return Counter()
    found = _by_member(service, periods, _from_the_beginning({**percents(service), **(further_rates or {})}))
    return Counter({member: sum(each.amount for each in own) for member, own in found.items()})


def owed(book: Book) -> list[Owed]:
    if book.is_drill or not (earned := totals(book.service)):
        return []
    due = business_calendar(book.service).add(book.today, 1)
    parties = earned.keys() | {each.key.party for each in book.find([Purpose.INTEREST])}
    return [Owed(key(party), -earned[party], due, due) for party in sorted(parties)]
