"""A model of who owes what, after docs/cash.md. It imports nothing of the product.

It is told of each decision and payment, and of the waterfall's results and charges. Above zero, a party owes the
clearing house.
"""

from collections import Counter, defaultdict
from functools import partial

from tests.funds.cash.model import haircuts, resources
from tests.funds.cash.model.fund import GIFT, Balance, Entry, share_top_ups
from tests.funds.cash.model.interest import Interest
from tests.funds.cash.model.records import (
    CALLS,
    CLIENT,
    CLIENT_MARGIN,
    HOUSE,
    HOUSE_MARGIN,
    IN_THE_FUND,
    POOLED,
    RANKING_LAST,
    SENIOR,
    Account,
    Default,
    Notice,
)


class Cash:
    def __init__(self, rulebook, today):
        self.family = rulebook.partition("-")[0]  # lch, otc or nasdaq
        self.charges_members = rulebook == "lch-repo"  # in place of cutting their gains
        self.day_purpose = "loss_distribution" if self.charges_members else "haircut"
        self.opened, self.today, self.step, self.interest = today, today, 0, Interest()
        self.balances = defaultdict(Balance)  # by party and resource
        self.defaults, self.waterfalls, self.notices = {}, [], []
        self.payments, self.opening_cash = {}, 0
        self.fills, self.ports = {}, {}  # each fill's account and price; the member that took each default's client
        self.business_day_after = None  # by the service's calendar
        self.sold_on = {}  # by award
        self.determined = self.closure = None
        self.last_outstanding, self.waiting = {}, 0  # as the last step left them, for choosing the next

    # What it is told.

    def open_balance(self, place, amount):
        self.balances[place].contribution = amount
        self.balances[place].entries.append(Entry(amount, self.today, self.step, is_opening=True))
        self.opening_cash += amount

    def correct_opening(self, default, place, change):
        declared, balance = self.defaults[default], self.balances[place]
        balance.entries.append(Entry(change, declared.day, declared.step - 1, is_opening=True))
        self.opening_cash += change
        if balance.figure is None:
            balance.correct_contribution(change)
        for each in self.defaults.values():
            if each.step >= declared.step and place[0] in each.contributions and place not in each.with_figures:
                each.contributions[place[0]] += change

    def set_figure(self, place, amount, *, determined):
        used = self.used(place)
        made_good = used if determined else self.to_restore(place)
        keeps_excess = determined and self.family == "nasdaq" and place[0] != HOUSE
        self.balances[place].set_figure(amount, made_good, used, keeps_excess=keeps_excess)

    def release(self, place):
        self.balances[place].kept = 0

    def replenish(self, default, place, amount, share):
        used, share = self.used(place), 0 if self.family == "lch" else 1 if place[0] == HOUSE else share
        made_good = self.to_restore(place) if self.family == "otc" else used
        self.balances[place].call(default, amount, made_good, used, self.stands, share=share, step=self.step)

    def declare(self, default, defaulter):
        if self.determined is not None:
            self.determined -= self.balances[defaulter, "funded"].contribution
        survivors = {member: self.balances[member, "funded"].contribution for member in self.members}
        del survivors[defaulter]
        asked = {place: self.bounds(place)[0] - balance.opening for place, balance in self.balances.items()}
        self.defaults[default] = Default(
            defaulter, self.today, self.step, survivors, self.determined, dict(survivors), asked
        )
        self.defaults[default].with_figures = {place for place, own in self.balances.items() if own.figure is not None}

    def void(self, default):
        voided = self.defaults[default]
        voided.is_void, voided.is_open = True, False

    def call(self, default, amounts):
        waterfall = self.waterfall(default)
        owed, charged = self.owed_on_calls(waterfall), waterfall.charged("unfunded")
        for member, amount in amounts.items():
            asked = owed[member] + amount
            added = max(asked - self.notice(waterfall, member)[0], 0)
            self.notices.append(Notice(default, member, added, max(asked - charged[member], 0), self.step))

    def withdraw_calls_beyond_charges(self, default):
        waterfall = self.waterfall(default)
        for member in self.members_ever if self.is_open(default) else ():
            beyond = self.notice(waterfall, member)[0] - waterfall.charged("unfunded")[member]
            for each in reversed(waterfall.defaults) if beyond > 0 else ():
                own = sum(n.added for n in self.notices if (n.default, n.member) == (each, member))
                self.notices.append(Notice(each, member, -min(own, beyond), 0, self.step))
                beyond -= min(own, beyond)

    def promise(self, default, purpose, amounts):
        self.defaults[default].promised.update({(purpose, party): amount for party, amount in amounts.items()})
        self.defaults[default].promised_step = self.step

    def withdraw_day(self, default):
        entered = [self.defaults[each].days for each in self.together(default) if self.defaults[each].days]
        max(entered, key=lambda days: days[-1].step).pop()

    def close(self, default, values):
        self.closure, self.defaults[default].is_open = (default, values), False

    def pay(self, id, payment):
        self.payments[id] = payment
        for account, amount in payment.parts.items():
            if account.purpose == "contribution":
                place = account.party, account.item
                self.balances[place].pay(Entry(amount, payment.day, self.step, id), self.bounds(place)[0], self.today)

    def reverse(self, id):
        for account in self.payments.pop(id).parts:
            if account.purpose == "contribution":
                self.balances[account.party, account.item].reverse(id, self.step)

    def note_completions(self):
        for each in self.defaults.values():
            each.completed_step = None if each.is_open else each.completed_step or self.step

    def take_in(self):
        """Follow late money, and move into the fund whatever belongs there after a step."""
        gifts = Counter()
        for waterfall in self.waterfalls:
            haircuts.follow(self, waterfall)
            gifts.update(self.unused_voluntary_payments(waterfall))
        for place, balance in self.balances.items():
            given = sum(entry.amount for entry in balance.entries if entry.payment == GIFT)
            if change := gifts[place[0]] * (place[1] == "funded") - given:
                balance.entries.append(Entry(change, self.today, self.step, GIFT))
            least, most = self.bounds(place)
            balance.take_in(least, self.today, self.step)
            balance.wanted[self.today] = max(least, min(balance.paid_in, most)) - balance.opening

    # The present state.

    @property
    def members_ever(self):
        return sorted({party for party, _ in self.balances} - {HOUSE})

    @property
    def defaulters(self):
        return {each.defaulter for each in self.defaults.values() if not each.is_void}

    @property
    def members(self):
        return [member for member in self.members_ever if member not in self.defaulters]

    def waterfall(self, default):
        return next((each for each in self.waterfalls if default in each.defaults), None)

    def together(self, default):
        return waterfall.defaults if (waterfall := self.waterfall(default)) else (default,)

    def is_open(self, default):
        return any(self.defaults[each].is_open for each in self.together(default))

    def days(self, defaults):
        return sorted((day for each in defaults for day in self.defaults[each].days), key=lambda day: day.date)

    def rejoined(self, waterfall):
        """Return the step at which a default last joined these after all of them had been completed, or else 0."""
        together, found = [self.defaults[each] for each in waterfall.defaults], 0
        for index, joining in enumerate(together):
            if index and all(each.completed_step and each.completed_step < joining.step for each in together[:index]):
                found = joining.step
        return found

    def pooled(self, account):
        return account._replace(default=self.together(account.default)[0]) if account.purpose in POOLED else account

    def paid(self, sign=0):
        """Return the payments by account: net, or with a sign only those in that direction."""
        found = Counter()
        for payment in self.payments.values():
            for account, amount in payment.parts.items():
                found[self.pooled(account)] += amount * (sign * amount >= 0)
        return found

    # The fund.

    def used(self, place):
        party, resource = place
        found = Counter()
        for waterfall in self.waterfalls:
            first, borne = waterfall.defaults[0], waterfall.borne
            found[first] += borne[place] + borne[party, RANKING_LAST.get(resource)]
            for each in waterfall.defaults:
                if self.defaults[each].defaulter == party and resource == "funded":
                    found[first] += borne[waterfall.estate(each, party), "contribution"]
        return +found

    def to_restore(self, place):
        """Return the charges that a figure from the console makes good."""
        used = self.used(place)
        found = self.balances[place].covered(used, self.stands)
        for default, amount in used.items():
            ends = self.waterfall(default).period_ends
            if not self.is_open(default) and (place[0] == HOUSE or not ends or self.today > ends):
                found[default] = amount
        return found

    def opened_with(self, default, place):
        return self.balances[place].paid_in_at(default.day, default.step, default.asked.get(place, 0))

    def restorable(self):
        """Return the balances that are short of their contribution by more than is already owed or must wait."""
        found = []
        for place, balance in self.balances.items():
            total = balance.contribution + self.to_restore(place).total()
            found += [place] * (place[0] not in self.defaulters and total > max(self.bounds(place)[0], balance.paid_in))
        return found

    def unused_on(self, member, night):
        if any(each.defaulter == member and not each.is_void and each.day <= night for each in self.defaults.values()):
            return 0
        held = sum(entry.amount for entry in self.balances[member, "funded"].entries if entry.day <= night)
        for waterfall in self.waterfalls:
            borne = next((borne for day, borne in reversed(waterfall.borne_by_day) if day <= night), Counter())
            held -= borne[member, "funded"] + borne[member, RANKING_LAST["funded"]]
        return max(held, 0)

    def uses_the_fund(self, waterfall):
        return any(x for (_, resource), x in waterfall.borne.items() if resource in IN_THE_FUND)

    def stands(self, call):
        waterfall = self.waterfall(call.default)
        return waterfall is not None and (not call.needs_use or self.uses_the_fund(waterfall))

    def bounds(self, place):
        share_top_ups(self.balances, self.used, self.stands)
        used, balance = self.used(place), self.balances[place]
        least, most = (used.total(), used.total()) if self.closure else balance.bounds(used, self.stands)
        return least, max(most, balance.paid_in) if place[0] in self.defaulters else most

    def outstanding_in_fund(self, place):
        (least, most), balance = self.bounds(place), self.balances[place]
        return max(least, min(balance.paid_in, most)) - balance.paid_in - balance.outside

    # A default's calls.

    def notice(self, waterfall, member):
        """Return the notice that a member has had, and how far its latest call went beyond its charge."""
        own = [each for each in self.notices if each.default in waterfall.defaults and each.member == member]
        return sum(each.added for each in own), own[-1].ahead if own and own[-1].step > self.rejoined(waterfall) else 0

    def may_call(self, waterfall):
        reached, default = any(waterfall.charged("unfunded").values()), self.defaults[waterfall.defaults[0]]
        if reached or self.family != "lch":
            return reached
        survivors = {member: x for member, x in default.contributions.items() if member not in self.defaulters}
        down = max(sum(x - waterfall.left[member, "funded"] for member, x in survivors.items()), 0)
        fund = sum(survivors.values()) if default.determined is None else default.determined
        return 4 * (down + resources.estimate_beyond(self, waterfall, ["first"])) >= max(fund, 1)

    def owed_on_calls(self, waterfall):
        charged, owed = waterfall.charged("unfunded"), Counter()
        ahead_stands = self.is_open(waterfall.defaults[0]) and self.may_call(waterfall)
        # Where the limit is for a whole period, what its later defaults call for comes first.
        later = [x for x in self.waterfalls if x.period == waterfall.period and x.defaults > waterfall.defaults]
        called_later = sum(map(self.owed_on_calls, later if self.family != "lch" else ()), Counter())
        for member in self.members_ever:
            notice, ahead = self.notice(waterfall, member)
            ahead = max(min(ahead, waterfall.left[member, "unfunded"] - called_later[member]), 0)
            owed[member] = min(notice, charged[member] + ahead * ahead_stands)
            if member in self.defaulters:
                owed[member] = max(owed[member], charged[member])
        return owed

    def promised(self, defaults, purpose):
        found = Counter()
        for default in map(self.defaults.get, defaults):
            found.update({party: x for (name, party), x in default.promised.items() if name == purpose})
            for day in default.days if purpose == self.day_purpose else ():
                found.update(haircuts.by_member(day.change))
        return found

    def returned(self, defaults):
        return sum((haircuts.by_member(day.returned) for day in self.days(defaults)), Counter())

    def owed_on_promises(self, waterfall, purpose):
        charged, promised = waterfall.charged(purpose), self.promised(waterfall.defaults, purpose)
        together = [self.defaults[each] for each in waterfall.defaults]
        steps = [day.step for each in together for day in each.days]
        last_asked = max(steps if purpose == self.day_purpose else [x.promised_step for x in together], default=0)
        if not self.is_open(waterfall.defaults[0]) or last_asked < self.rejoined(waterfall):
            return charged
        if purpose in ("haircut", "loss_distribution"):
            return promised - self.returned(waterfall.defaults) if purpose == self.day_purpose else promised
        reached = resources.estimate_beyond(self, waterfall, ["unfunded", *IN_THE_FUND])
        return promised if reached or (any(charged.values()) and self.family != "otc") else charged

    def unused_voluntary_payments(self, waterfall):
        first, purpose = waterfall.defaults[0], "voluntary_payment"
        if self.family != "lch" or self.is_open(first) or (self.closure and self.closure[0] == first):
            return Counter()
        received, net, found = self.paid(1), self.paid(), Counter()
        for member, promised in self.promised(waterfall.defaults, purpose).items():
            account, charged = Account(first, purpose, member), waterfall.borne[member, purpose]
            ever_used = charged + waterfall.recovered[member, purpose]
            found[member] = min(min(received[account], promised) - ever_used, net[account] - charged)
        return +found

    # The answer.

    def outstanding(self):
        """Return what is outstanding by account, without zeros."""
        found = Counter()

        def add(default, purpose, amounts, sign=1):
            for party, amount in amounts.items():
                holder = (HOUSE, SENIOR) if party == SENIOR else (party,)
                found[Account(default, purpose, *holder)] += sign * amount

        for account, price in self.fills.values():
            found[account] += price * (not self.defaults[account.default].is_void)
        for default, taker in self.ports.items():
            if waterfall := self.waterfall(default):
                used = waterfall.borne[waterfall.estate(default, self.defaults[default].defaulter), f"margin:{CLIENT}"]
                paid = {
                    a.party: x for a, x in self.paid().items() if (a.default, a.purpose) == (default, "ported_margin")
                }
                with_others = sum(max(-x, 0) for party, x in paid.items() if party != taker)  # after an undoing
                add(default, "ported_margin", {taker: min(used + with_others - CLIENT_MARGIN, 0)})
        for member in self.members_ever:
            add(None, "interest", {member: -self.interest.earned(partial(self.unused_on, member))})
        for default in self.defaults:
            add(self.together(default)[0], "haircut", self.promised([default], "haircut"), -1)
        for waterfall in self.waterfalls:
            first = waterfall.defaults[0]
            add(first, "unfunded", self.owed_on_calls(waterfall))
            for purpose in ("voluntary_payment", "cash_call", "haircut", "loss_distribution"):
                add(first, purpose, self.owed_on_promises(waterfall, purpose))
            add(first, "voluntary_payment", self.unused_voluntary_payments(waterfall))
            if self.closure and self.closure[0] in waterfall.defaults:
                add(first, "net_sum", waterfall.charged("closure"))
                add(first, "net_sum", self.closure[1], -1)
        found.subtract({account: x for account, x in self.paid().items() if account.purpose != "contribution"})
        for party, resource in self.balances:
            found[Account(None, "contribution", party, resource)] = self.outstanding_in_fund((party, resource))
        self.set_calls_against_claims(found)
        return {account: amount for account, amount in found.items() if amount}

    def estates(self):
        """Return the house margin that is left to meet the debts of each defaulter whose net sums are certified."""
        return {
            each.defaulter: waterfall.left[waterfall.estate(pk, each.defaulter), HOUSE_MARGIN]
            for pk, each in self.defaults.items()
            if each.is_certified and not each.is_open and (waterfall := self.waterfall(pk))
        }

    def set_calls_against_claims(self, found):
        for claim in [account for account in found if account.purpose == "net_sum"]:
            for waterfall in self.waterfalls:
                for purpose in CALLS:
                    call = Account(waterfall.defaults[0], purpose, claim.party)
                    set_off = max(min(found[call], -found[claim]), 0)
                    found.update({call: -set_off, claim: set_off})
