"""A default's cash book: what has been called and paid, by purpose, party and resource."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from django.db.models import Sum

from funds.core.models import Default
from funds.engine.recovery import cash_calls
from funds.recovery.models import Demand

PartyResource = tuple[str, str]  # party and resource


class Balance(NamedTuple):
    called: int = 0
    paid: int = 0
    overdue: int = 0
    due: date | None = None  # of the first call that is not paid in full

    @property
    def outstanding(self) -> int:
        return self.called - self.paid


def combined(balances: Iterable[Balance]) -> Balance:
    every = list(balances)
    due = min((each.due for each in every if each.due), default=None)
    return Balance(sum(b.called for b in every), sum(b.paid for b in every), sum(b.overdue for b in every), due)


@dataclass
class _Account:
    calls: list[tuple[date, int]] = field(default_factory=list)  # each one's due date and what stands of it
    paid: int = 0
    released: int = 0  # and not called again

    def add(self, due: date, amount: int) -> None:
        self.released = max(0, self.released - amount)
        while amount < 0:
            due, last = self.calls.pop()
            amount += last
        if amount:
            self.calls.append((due, amount))

    def balance(self, today: date) -> Balance:
        if not self.calls:
            return Balance()
        calls = [cash_calls.Call(due, due, {"": amount}) for due, amount in self.calls]
        standing = cash_calls.call_balances(calls, {"": self.paid}, today)[""]
        unspent, first_unpaid = self.paid, None
        for due, amount in sorted(self.calls):
            if (unspent := unspent - amount) < 0:
                first_unpaid = due
                break
        return Balance(standing.called, standing.paid, standing.overdue, first_unpaid)


class Book:
    def __init__(self, default: Default, today: date) -> None:
        accounts: dict[tuple[str, str, str], _Account] = defaultdict(_Account)
        demands = Demand.objects.filter(call__default=default)
        for purpose, party, resource, due, amount in demands.values_list(
            "call__purpose", "party", "resource", "call__due", "amount"
        ):
            accounts[purpose, party, resource].add(due, amount)
        payments = default.payments.order_by().values_list("purpose", "party", "resource")
        for purpose, party, resource, amount in payments.annotate(Sum("amount")):
            accounts[purpose, party, resource].paid = amount
        self._accounts = accounts
        self._balances: dict[str, dict[PartyResource, Balance]] = {}
        for (purpose, party, resource), account in sorted(accounts.items()):
            self._balances.setdefault(purpose, {})[party, resource] = account.balance(today)

    @property
    def purposes(self) -> list[str]:
        return list(self._balances)

    def places(self, purpose: str) -> dict[PartyResource, Balance]:
        return self._balances.get(purpose, {})

    def released(self, purpose: str) -> Counter[PartyResource]:
        """Return the amounts that had notice, were given back, and have not been called again."""
        return +Counter({place: self._accounts[purpose, *place].released for place in self.places(purpose)})

    def of(self, purpose: str) -> dict[str, Balance]:
        """Return the balances of one purpose, by party."""
        parts = defaultdict(list)
        for (party, _), balance in self.places(purpose).items():
            parts[party].append(balance)
        return {party: combined(balances) for party, balances in parts.items()}

    def total(self, purpose: str) -> Balance:
        return combined(self.places(purpose).values())
