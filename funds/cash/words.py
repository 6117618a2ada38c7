"""The sentence with which a page answers who owes what."""

from collections import Counter
from collections.abc import Iterable, Sequence

from dmpsite.money import Money
from funds.cash.access import CashAccess, Row
from funds.core.domain.calendars import day_in_words


def in_each_currency(amounts: Iterable[tuple[Row, int]]) -> str:
    """Return the sum of the amounts above zero, such as "5.00 GBP and 2.00 USD", or "" if there is none."""
    totals: Counter[str] = Counter()
    for row, amount in amounts:
        totals[row.obligation.currency] += max(amount, 0)
    return " and ".join(str(Money(amount, currency)) for currency, amount in sorted((+totals).items()))


def _parties(rows: Sequence[Row]) -> str:
    names = {row.obligation.party: row.name for row in rows}
    return rows[0].name if len(names) == 1 else f"{len(names):,} parties"


def answer(cash: CashAccess, payable: dict[str, int] | None = None) -> str:
    """Return what is outstanding in words. `payable` is what may be paid out now, by reference."""
    owing, owed = [row for row in cash.rows if row.outstanding > 0], [row for row in cash.rows if row.outstanding < 0]
    sentences = []
    if owing:
        amount = in_each_currency((row, row.outstanding) for row in owing)
        overdue, dates = in_each_currency((row, row.overdue) for row in owing), {row.due for row in owing}
        when = ""
        if overdue:
            when = ", which is overdue" if overdue == amount else f", of which {overdue} is overdue"
        elif first := min(filter(None, dates), default=None):
            when = f"{' by' if len(dates) == 1 else ', the first of it by'} {day_in_words(first)}"
        who = f"{_parties(owing)} must pay" if cash.is_staff else "Your firm must pay"
        sentences.append(f"{who} {amount}{when}.")
    if owed:
        amount, now = in_each_currency((row, -row.outstanding) for row in owed), ""
        if payable:
            ready = in_each_currency((row, payable[row.obligation.reference]) for row in owed)
            now = f", and may pay {'all of it' if ready == amount else ready or 'none of it'} now"
        sentences.append(f"The clearing house owes {_parties(owed) if cash.is_staff else 'your firm'} {amount}{now}.")
    return " ".join(sentences) or "Nothing is outstanding."


def tone(cash: CashAccess) -> str:
    if any(row.overdue > 0 for row in cash.rows):
        return "bad"
    if any(row.outstanding > 0 for row in cash.rows):
        return "warn"
    return "live" if any(row.outstanding for row in cash.rows) else "good"
