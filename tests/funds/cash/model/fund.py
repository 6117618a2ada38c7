"""The model of one party's balance in the fund, after "The fund" in docs/cash.md. It imports nothing of the product.

`used` is what each default has charged to the balance, by the default's id. Every figure to reach is one for the total
that has been paid in, which is the balance before any charge.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from math import floor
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
    share: Fraction = Fraction(0)  # of the contribution, to which such a call replenishes
    step: int = 0  # the same for all the calls of one top-up
    top_up: int | None = None  # its part of what stands of a top-up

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

    def call(self, default, amount, made_good, used, stands, *, share, step):
        """Call for `share` of the contribution or, with none, for this balance's part of a top-up."""
        asked = self._asked(used, stands)[0]
        expected = max(asked, self.paid_in, used.total())
        balance = floor(self.contribution * share) if share else expected + amount - made_good.total()
        self.calls.append(Ask(balance, made_good, default, amount, expected - asked, bool(share), share, step))

    def correct_contribution(self, change):
        self.contribution += change
        self.calls = [x._replace(balance=floor(self.contribution * x.share)) if x.share else x for x in self.calls]

    def _asked(self, used, stands):
        """Return the total that has been asked for, the excess that stays with it, and the charges that it covers."""
        figure = self.figure or Ask(self.contribution, {})
        asked, kept, covered = figure.total(used), self.kept, Counter(figure.made_good)
        for call in filter(stands, self.calls):
            covered |= Counter(call.made_good)
            wanted = call.total(used) - asked - call.excess if call.top_up is None else call.top_up
            if (still_called := min(wanted, call.called)) > 0:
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

    def want_since(self, day, before):
        """Count the latest change in what is wanted from an earlier day. `before` is `wanted` without that change."""
        change = [*self.wanted.values()][-1] - [0, *before.values()][-1]
        by_then = [0, *(wanted for on, wanted in before.items() if on <= day)][-1]
        moved = {on: wanted + change * (on >= day) for on, wanted in (before | {day: by_then}).items()}
        self.wanted = dict(sorted((self.wanted | moved).items()))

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


def share_top_ups(balances, used, stands):
    """Let each top-up fall with all the charges that it makes good, and share the rest as it was called."""
    made = [(place, n, x) for place, own in sorted(balances.items()) for n, x in enumerate(own.calls) if not x.share]
    for step in sorted({call.step for *_, call in made if stands(call)}):
        calls, wanted, then, now = [each for each in made if each[2].step == step], 0, Counter(), Counter()
        for place, index, call in calls:
            before = replace(balances[place], calls=balances[place].calls[:index])
            wanted += call.balance - call.excess - before._asked(used(place), stands)[0]
            then, now = then + Counter(call.made_good), now + used(place)
        whole = sum(call.called for *_, call in calls)
        wanted = min(max(wanted + (then & now).total(), 0), whole)
        spare = wanted - sum(wanted * call.called // whole for *_, call in calls)
        for rank, (place, index, call) in enumerate(sorted(calls, key=lambda x: -(wanted * x[2].called % whole))):
            balances[place].calls[index] = call._replace(top_up=wanted * call.called // whole + (rank < spare))
