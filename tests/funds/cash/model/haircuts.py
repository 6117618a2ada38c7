"""The model of haircuts and RepoClear's charges, after docs/haircuts.md.

It imports nothing of the product. It is told only each day's flows, and works out the rest from the model of cash. A
*holder* bears a part of the loss: it is a margin account, or at RepoClear a member.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from itertools import dropwhile

from tests.funds.cash.model import resources
from tests.funds.cash.model.split import pro_rata, split

OFFERS = "voluntary_payment"
LONGEST, BALLOT_DAYS = 10, 2  # business days: LCH's limit, and what each ballot adds, as it also raises the trigger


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
    dues: Counter = field(default_factory=Counter)  # by account
    costs: int = 0
    prefunded: int = 0
    paid_in: int = 0
    recorded: int = 0  # the losses that had been recorded
    accepted: int = 0  # the offers that had been accepted
    paid: Counter = field(default_factory=Counter)  # that day, by account
    change: Counter = field(default_factory=Counter)  # that day, by holder
    held: Counter = field(default_factory=Counter)  # so far, by holder
    cover: Counter = field(default_factory=Counter)  # the part of that which stands in for arrears
    overdue: Counter = field(default_factory=Counter)  # the charges that had fallen due, paid or not
    arrears: Counter = field(default_factory=Counter)  # the part that was unpaid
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


def has_stopped(model, waterfall):
    """Return whether it is too late for haircuts on the business day after the last that was entered."""
    days, defaults = model.days(waterfall.defaults), [model.defaults[pk] for pk in waterfall.defaults]
    sold = [model.sold_on[award] for (award, _), (of, _) in model.fills.items() if of.default in waterfall.defaults]
    if sold and not any(each.estimates for each in defaults) and model.business_day_after(days[-1].date) > max(sold):
        return True
    if model.family != "lch":
        return False
    (default,) = defaults
    since_it_began = len(list(dropwhile(lambda day: not day.uncovered, days)))
    return since_it_began >= LONGEST + BALLOT_DAYS * default.ballots_passed or any(
        borne > 2 * default.contributions[member] * (1 + default.ballots_passed)
        for day in days
        for member, borne in by_member(day.held).items()
    )


def enter(model, default, flows_by_day):
    """Add a file's days, each of which gives the flows by account."""
    waterfall = model.waterfall(default)
    last = [Day(), *model.days(waterfall.defaults)][-1]
    already_counted = min(last.paid_in + last.returned.total(), resources.paid_in(model, waterfall, model.today))
    for each, flows in sorted(flows_by_day.items()):
        earlier = model.days(waterfall.defaults)
        before = earlier[-1] if earlier else Day()
        assert not (earlier and has_stopped(model, waterfall)), f"{each} was entered, though haircutting had stopped"
        day = Day(each, model.step, Counter(before.dues), recorded=waterfall.lost)
        day.dues.update(flows)
        day.accepted = model.promised(waterfall.defaults, OFFERS).total()
        day.costs = resources.costs(model, waterfall, None if each == max(flows_by_day) else each)
        day.prefunded = resources.prefunded(model, waterfall)
        day.paid_in = max(resources.paid_in(model, waterfall, each), already_counted)
        adjusts_flows = not model.charges_members and (day.uncovered or model.family == "otc")
        if before.step == model.step and not adjusts_flows:  # money may have come between two days of this file
            own = before.held - before.cover
            before.returned = _over_accounts(pro_rata(_unnecessary(before, own, day.paid_in), by_member(own)), own)
        if model.charges_members:
            _charge(model, waterfall, day, before)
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


def _charge(model, waterfall, day, before):
    """Charge what the earlier charges leave uncovered. Those that are overdue count only as far as they were paid."""
    kept, cover = before.kept, before.cover - before.cover_returned
    default = model.defaults[waterfall.defaults[0]]
    for member, demands in default.demands.items():
        day.overdue[member] = sum(amount for due, amount in demands if due <= model.today)
    day.arrears = day.overdue - +resources.received(model, waterfall, model.day_purpose, model.today)
    weights = {member: x for member, x in default.contributions.items() if member not in model.defaulters}
    charges = split(max(day.uncovered - kept.total() + day.arrears.total(), 0), weights)
    day.held = kept + charges
    day.cover = pro_rata(day.held.total() - max((kept - cover).total(), day.uncovered), cover + charges)


def _cover_to_return(day, paid, own_shares):
    if all(paid[debtor] >= (day.overdue & own_shares)[debtor] for debtor in day.arrears):
        return day.cover
    return pro_rata(sum(max(x - (day.overdue - +paid)[debtor], 0) for debtor, x in day.arrears.items()), day.cover)


def _unnecessary(day, held, paid_in):
    """Return how much of what is held the rise to `paid_in` makes unnecessary. It first meets what gains could not."""
    late = paid_in - day.paid_in
    return min(late, held.total() - (day.uncovered - late))


def _over_accounts(by_members, held):
    own = [(x, {each: held[each] for each in held if member_of(each) == member}) for member, x in by_members.items()]
    return sum((pro_rata(*each) for each in own), Counter())


def _lapsed(model, waterfall):
    notice = sum(model.notice(waterfall, member)[0] for member in model.members_ever)
    received = resources.received(model, waterfall, "unfunded", model.today).total()
    received += resources.paid_out(model, waterfall, "unfunded").total()
    asked = max(notice, received) + model.promised(waterfall.defaults, OFFERS).total()
    return max(asked - model.owed_on_calls(waterfall).total() - model.owed_on_promises(waterfall, OFFERS).total(), 0)


def _further_loss(model, waterfall, day):
    """Return the rise since a day in the loss beyond the prefunded money."""
    now = max(waterfall.lost - resources.prefunded(model, waterfall), 0)
    return now - max(day.dues.total() + day.costs - day.prefunded, 0)


def _back_for(day, paid_in, paid):
    """Return what goes back to each member once `paid_in` counts, and the part of that which covered arrears."""
    own = day.held - day.cover
    back = pro_rata(_unnecessary(day, own, paid_in), by_member(own))
    cover = _cover_to_return(day, paid, own - back)
    return back + cover, cover


def _follow_late_money(model, waterfall):
    """Work out afresh what the money that has arrived since the last day makes unnecessary."""
    *earlier, day = model.days(waterfall.defaults)
    paid = resources.received(model, waterfall, model.day_purpose, model.today)
    paid_in, further = resources.paid_in(model, waterfall, model.today), _further_loss(model, waterfall, day)
    offered_since = resources.offers(model, waterfall, model.today).total() - day.accepted
    back, cover = _back_for(day, paid_in - max(min(offered_since, further), 0), paid)
    if further < 0:
        stays, _ = _back_for(day, paid_in + min(-further, _lapsed(model, waterfall)), paid)
        back |= stays & by_member(day.returned)
    if back and has_stopped(model, waterfall):
        needed = max(waterfall.lost - resources.prefunded(model, waterfall) - paid_in, 0)
        paid_out = resources.paid_out(model, waterfall, model.day_purpose)
        gone = back & (paid_out - sum((by_member(each.returned) for each in earlier), Counter()))
        back = gone + pro_rata(day.held.total() - needed - gone.total(), back - gone)
    day.returned, day.cover_returned = _over_accounts(back, day.held), cover & back


def _follow_demands(model, waterfall):
    """Note when each member's charges fall due. A rise is a new demand, and a fall releases the latest."""
    owed = model.owed_on_promises(waterfall, model.day_purpose)
    for member in model.members_ever:
        demands = model.defaults[waterfall.defaults[0]].demands.setdefault(member, [])
        while (change := owed[member] - sum(amount for _, amount in demands)) < 0:
            due, amount = demands.pop()
            demands += [(due, amount + change)] * (amount + change > 0)
        demands += [(model.business_day_after(model.today), change)] * (change > 0)


def follow(model, waterfall):
    if model.is_open(waterfall.defaults[0]) and model.days(waterfall.defaults):
        _follow_late_money(model, waterfall)
    if model.charges_members:
        _follow_demands(model, waterfall)
