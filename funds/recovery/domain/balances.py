"""A default's part of the book of cash, as the recovery tools see it: by purpose and party."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import NamedTuple

from funds.cash.domain.book import Book, Standing
from funds.cash.domain.fund import Fund
from funds.cash.models import Purpose as CashPurpose
from funds.core.models import Default
from funds.recovery.models import Purpose


class Balance(NamedTuple):
    called: int = 0
    paid: int = 0  # with what was withheld or set off, and less what went back
    overdue: int = 0
    due: date | None = None  # of the first call that is not paid in full

    @property
    def outstanding(self) -> int:
        """What the party still owes. Below zero, it is owed money back."""
        return self.called - self.paid


def combined(balances: Iterable[Balance]) -> Balance:
    every = list(balances)
    due = min((each.due for each in every if each.due), default=None)
    return Balance(sum(b.called for b in every), sum(b.paid for b in every), sum(b.overdue for b in every), due)


class Balances:
    def __init__(self, together: list[Default]) -> None:
        self.together, self.book = together, Book(together[0])

    @cached_property
    def fund(self) -> Fund:
        return Fund(self.book, self.together[0])

    @cached_property
    def has_replenished(self) -> bool:
        return self.book.levels.filter(default__in=self.together, called__gt=0).exists()

    def standings(self, purpose: str) -> list[Standing]:
        """Return the obligations that a payment for this purpose goes to. A member's claim at closure is not one."""
        if purpose == Purpose.REPLENISHMENT:
            called = self.book.of_default(self.together[0]) if self.has_replenished else ()
            return [each for each in called if each.key.purpose == CashPurpose.CONTRIBUTION]
        found = self.book.find([purpose], self.together)
        return [each for each in found if purpose != Purpose.NET_SUM or each.owed > 0 or each.received]

    def _balance(self, standing: Standing, called: int, paid: int) -> Balance:
        due, overdue = self.book.timing(standing) if called > paid and standing.outstanding > 0 else (None, 0)
        return Balance(called, paid, min(overdue, max(called - paid, 0)), due)

    @cached_property
    def _by_purpose(self) -> dict[str, dict[str, Balance]]:
        parts: dict[str, dict[str, list[Balance]]] = defaultdict(lambda: defaultdict(list))
        for purpose in (each for each in Purpose if each != Purpose.REPLENISHMENT):
            for each in self.standings(purpose):
                parts[purpose][each.key.party].append(self._balance(each, each.owed, each.paid + each.set_off))
        calls = defaultdict(list)
        for place, call in self.fund.calls(self.together) if self.has_replenished else ():
            calls[place].append(call)
        for place, own in calls.items():
            called, paid = sum(c.amount for c in own), sum(c.paid(self.fund.position(place).paid_in) for c in own)
            balance = self._balance(self.book.standing(self.fund.key(*place)), called, paid)
            parts[Purpose.REPLENISHMENT][place[0]].append(balance)
        return {name: {party: combined(own[party]) for party in sorted(own)} for name, own in parts.items()}

    @property
    def purposes(self) -> list[str]:
        return list(self._by_purpose)

    def of(self, purpose: str) -> dict[str, Balance]:
        return self._by_purpose.get(purpose, {})

    def total(self, purpose: str) -> Balance:
        return combined(self.of(purpose).values())
