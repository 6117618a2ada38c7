"""The model of haircuts and RepoClear's charges, after "Haircutting gains" in docs/recovery.md.

It imports nothing of the product. It is told only each day's flows, and works out the rest from the model of cash. A
*holder* bears a part of the loss: it is a margin account, or at RepoClear a member.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from tests.funds.cash.model import resources
from tests.funds.cash.model.split import pro_rata, split


def member_of(holder):
    return holder.partition("-")[0]


def by_member(amounts):
    found = Counter()
    for holder, amount in amounts.items():
        found[member_of(holder)] += amount
    return found


def _less(amounts, others):
    """Subtract, and keep the figures below zero."""
    return Counter({key: amounts[key] - others[key] for key in {*amounts, *others}})


@dataclass
class Day:
    """A day as it was entered. Only what has been returned since changes, and only until the next day."""

    date: date = date.min
    step: int = 0
    falls_due: date = date.min
    dues: Counter = field(default_factory=Counter)  # by account
    costs: int = 0
    prefunded: int = 0
    paid_in: int = 0
    recorded: int = 0  # the losses that had been recorded
    paid: Counter = field(default_factory=Counter)  # that day, by account
    change: Counter = field(default_factory=Counter)  # that day, by holder
    held: Counter = field(default_factory=Counter)  # so far, by holder
    cover: Counter = field(default_factory=Counter)  # the part of that which stands in for arrears
    overdue: Counter = field(default_factory=Counter)  # the charges that had fallen due, paid or not
    arrears: Counter = field(default_factory=Counter)  # the part of those that was unpaid
    returned: Counter = field(default_factory=Counter)
    cover_returned: Counter = field(default_factory=Counter)  # which is part of that

    @property
    def resources(self):
        return self.prefunded + self.paid_in

    @property
    def uncovered(self):
        return max(self.dues.total() + self.costs - self.resources, 0)

    @property
    def kept(self):
        return self.held - self.returned


def enter(model, default, flows_by_day, falls_due):
    """Add a file's days, each of which gives the flows by account."""
    waterfall = model.waterfall(default)
    for each, flows in sorted(flows_by_day.items()):
        earlier = model.days(waterfall.defaults)
        before = earlier[-1] if earlier else Day()
        if before.step == model.step:
            follow_late_money(model, waterfall, each)
        day = Day(each, model.step, falls_due, Counter(before.dues), recorded=waterfall.lost)
        day.dues.update(flows)
        day.costs = resources.costs(model, waterfall, None if each == max(flows_by_day) else each)
        day.prefunded, day.paid_in = resources.prefunded(model, waterfall), resources.paid_in(model, waterfall, each)
        if model.charges_members:
            _charge(model, waterfall, day, earlier)
        else:
            day.held = _haircuts(model, day, before.kept)
        day.change = _less(day.held, before.kept)
        day.paid = _less(Counter(flows), Counter() if model.charges_members else day.change)
        model.defaults[default].days.append(day)


def _haircuts(model, day, kept):
    if not day.uncovered and model.family == "lch":
        return kept
    standing = Counter({account: x for account, x in kept.items() if member_of(account) in model.defaulters})
    gains = {account: due for account, due in day.dues.items() if member_of(account) not in model.defaulters}
    return standing + pro_rata(day.uncovered - standing.total(), gains)


def _charge(model, waterfall, day, earlier):
    """Charge what the earlier charges leave uncovered. Those that are overdue count only as far as they were paid."""
    before = earlier[-1] if earlier else Day()
    kept, cover = before.kept, before.cover - before.cover_returned
    day.overdue = kept - sum((each.change for each in earlier if each.falls_due > day.date), Counter())
    day.arrears = day.overdue - +resources.received(model, waterfall, model.day_purpose, day.date)
    contributions = model.defaults[waterfall.defaults[0]].contributions
    weights = {member: x for member, x in contributions.items() if member not in model.defaulters}
    charges = split(max(day.uncovered - kept.total() + day.arrears.total(), 0), weights)
    own_shares = max(day.uncovered - (kept - cover).total(), 0)
    day.held, day.cover = kept + charges, cover + pro_rata(charges.total() - own_shares, charges)


def _cover_to_return(day, paid):
    if all(paid[debtor] >= day.overdue[debtor] - day.cover[debtor] for debtor in day.arrears):
        return day.cover
    return pro_rata(day.arrears.total() - (day.overdue - +paid).total(), day.cover)


def follow_late_money(model, waterfall, today):
    """Work out afresh what the money that has arrived since the last day makes unnecessary."""
    *earlier, day = model.days(waterfall.defaults)
    paid = resources.received(model, waterfall, model.day_purpose, today)
    day.cover_returned = _cover_to_return(day, paid)
    held, paid_in = day.held - day.cover_returned, resources.paid_in(model, waterfall, today)
    late = paid_in - day.paid_in
    unnecessary = min(late, held.total() - (day.uncovered - late))
    needed = waterfall.lost - resources.prefunded(model, waterfall) - paid_in
    paid_out = -paid.total() - sum(each.returned.total() for each in earlier)
    day.returned = day.cover_returned + pro_rata(min(unnecessary, max(held.total() - needed, paid_out)), held)
