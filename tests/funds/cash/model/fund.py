"""The model of one party's balance in the fund, after "The fund" in docs/cash.md. It imports nothing of the product.

`used` is what each default has charged to the balance, by the default's id. Every figure to reach is one for the total
that has been paid in, which is the balance before any charge.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

GIFT = 0  # stands for a payment's id where an unused voluntary payment has joined the fund


class Entry(NamedTuple):
    """Money that entered or left the fund."""

    amount: int
    day: date
    step: int  # at which the model was told of it
    payment: int | None = None
    is_opening: bool = False


class Ask(NamedTuple):
    """A figure or a call: a balance to reach, once these charges have been made good."""

    balance: int
    made_good: dict[int, int]
    default: int | None = None  # of a call
    called: int = 0
    excess: int = 0  # held beyond all that had been asked for, when the call was made
    needs_use: bool = False  # it lapses if its default no longer uses the fund

    def total(self, used):
        return self.balance + sum(min(then, used.get(default, 0)) for default, then in self.made_good.items())


@dataclass
class Balance:
    contribution: int = 0
    figure: Ask | None = None  # None while the contribution is only an opening entry
    kept: int = 0  # an excess that stays until the member asks for it
    calls: list[Ask] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    payments: list[Entry] = field(default_factory=list)  # in full, whether or not they were asked for
    wanted: dict[date, int] = field(default_factory=dict)  # beyond the opening entry, at the end of each day

    @property
    def outside(self):
        """The money that was paid though nobody had asked for it."""
        taken_in = sum(entry.amount for entry in self.entries if not entry.is_opening and entry.payment != GIFT)
        return sum(entry.amount for entry in self.payments) - taken_in

    @property
    def paid_in(self):
        return sum(entry.amount for entry in self.entries)

    def set_figure(self, amount, made_good, used, *, keeps_excess):
        self.contribution, self.figure, self.calls = amount, Ask(amount, made_good), []
        self.kept = max(self.paid_in - sum(used.values()) - amount, 0) if keeps_excess else 0

    def call(self, default, amount, made_good, used, stands, *, needs_use):
        asked = self._asked(used, stands)[0]
        expected = max(asked, self.paid_in, used.total())
        balance = expected + amount - made_good.total()
        self.calls.append(Ask(balance, made_good, default, amount, expected - asked, needs_use))

    def _asked(self, used, stands):
        """Return the total that has been asked for, the excess that stays with it, and the charges that it covers."""
        figure = self.figure or Ask(self.contribution, {})
        asked, kept, covered = figure.total(used), self.kept, Counter(figure.made_good)
        for call in filter(stands, self.calls):
            covered |= Counter(call.made_good)
            if (still_called := min(call.total(used) - asked - call.excess, call.called)) > 0:
                asked, kept = asked + call.excess + still_called, max(kept - call.excess, 0)
        return asked, kept, covered

    def covered(self, used, stands):
        return self._asked(used, stands)[2] & used

    def bounds(self, used, stands):
        """Return the least that must have been paid in, and the most that stays without being owed back."""
        asked, kept, covered = self._asked(used, stands)
        later_losses = (used - covered).total()
        return max(asked, used.total()), max(asked + kept + later_losses, used.total())

    def take_in(self, least, day, step, payment=None):
        """Move into the fund as much of the money outside it as is asked for, or out of it what was paid out."""
        if moved := min(self.outside, max(least - self.paid_in, 0)):
            self.entries.append(Entry(moved, day, step, payment))

    def pay(self, entry, least, today):
        self.payments.append(entry)
        if entry.amount > 0 and entry.day < today:  # it counts from its value date, and meets what was wanted then
            then = [wanted for day, wanted in self.wanted.items() if day <= entry.day]
            least = max(least, self.opening + then[-1]) if then else least
        self.take_in(least, entry.day, entry.step, entry.payment)

    def reverse(self, payment, step):
        (day,) = {entry.day for entry in self.payments if entry.payment == payment}
        self.payments = [entry for entry in self.payments if entry.payment != payment]
        self.entries = [entry for entry in self.entries if entry.payment != payment]
        self.take_in(0, day, step)  # what stayed outside at first may have been taken in, or paid back, since

    @property
    def opening(self):
        return sum(entry.amount for entry in self.entries if entry.is_opening)

    def paid_in_at(self, day, step, asked):
        """Return what a default opens with. By its declaration, `asked` had been asked for beyond the opening entry."""
        earlier = [entry for entry in self.entries if entry.step < step or entry.day < day]
        opening = sum(entry.amount for entry in earlier if entry.is_opening)
        inside = sum(entry.amount for entry in earlier) - opening
        paid = sum(entry.amount for entry in earlier if entry.payment == GIFT)
        paid += sum(x.amount for x in self.payments if x.step < step or x.day < day or (x.day == day and x.amount > 0))
        return max(opening + min(paid, max(asked, inside)), 0)
