"""The fund's determinations, replenishments, adjustments and closures, replayed beside the ledger into levels."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import partial
from math import floor

from .book import HOUSE, by_party, minor, next_weekday

CALLS = ("replenished", "topped_up")
PAID_INTO = {"replenishment": "funded", "replenishment_first": "first", "replenishment_second": "second"}
PREFUNDED = ("funded", "listed_funded", "first", "second")


def _into(row, account):
    return row.amount * ((row.credit == account) - (row.debit == account))


@dataclass
class Balance:
    """One party's balance in one resource, as the replay has reached it."""

    required: int = 0
    paid_in: int = 0
    unposted: int = 0  # the part of `paid_in` that only a corrected opening tells of
    charges: Counter = field(default_factory=Counter)  # by the id of a default, as text
    levels: list = field(default_factory=list)
    determined: int = 0  # what the determination in force has left to pay
    called: int = 0  # what replenishments have left to pay

    @property
    def held(self):
        return self.paid_in - self.charges.total()

    def made_good(self, level):
        return sum(min(self.charges[default], amount) for default, amount in level.restores.items())

    def position(self, stands):
        """Return what the standing levels ask to have been paid in, the charges they make good, and what is owed."""
        asked, kept, restores = self.required, 0, Counter()
        for level in filter(stands, self.levels):
            wanted = level.amount + self.made_good(level)
            if level.kind == "released":
                kept = 0
            elif level.kind in CALLS:
                start = asked + level.kept
                asked = min(wanted, start + level.called) if wanted > start else asked
                restores |= Counter(level.restores)
            else:
                asked, kept, restores = wanted, level.kept, Counter(level.restores)
        excess = max(self.paid_in - asked - (self.charges - restores).total(), 0)
        return asked, restores, max(asked - self.paid_in if asked > self.paid_in else min(kept - excess, 0), -self.held)


class Fund:
    def __init__(self, book, recovery):
        self.book, self.recovery = book, recovery
        self.balances = defaultdict(Balance)  # by drill, party and resource; the live fund's drill is None
        self.used, self.voided = Counter(), set()  # of defaults, by id
        self.members = dict(book.rows("funds.Membership", service=book.service).values_list("code", "status"))
        self.ledger = list(book.rows("funds.Transfer", service=book.service))
        self.fund_ids = {pk: book.fund_id(pk) for pk in [None, *book.defaults]}
        self.paid_on = defaultdict(list)  # the value dates of each balance's payments on determinations

    def stands(self, level):
        if level.default_id in self.voided:
            return False
        return level.kind != "replenished" or self.used[level.default_id] > 0

    def _level(self, place, kind, amount, at, due=None, **fields):
        return self.book.apps.get_model("cash.Level")(
            service=self.book.service,
            party=place[1],
            resource=place[2],
            kind=kind,
            amount=amount,
            due=due or next_weekday(self.book.day(at)),
            set_at=at,
            **fields,
        )

    def _shift(self, place, change, at):
        """Raise what is asked of a balance by money that came with the new figure, so that nothing more is owed."""
        levels = self.balances[place].levels
        last = max((index for index, level in enumerate(levels) if level.kind == "required"), default=-1)
        for level in levels[last + 1 :]:
            level.amount += change * (level.kind in CALLS)
        if last >= 0:
            old = levels[last]
            same = {"restores": old.restores, "kept": old.kept}
            levels.insert(last + 1, self._level(place, "required", old.amount + change, at, old.due, **same))

    def _stop_asking(self, place, at):
        own = self.balances[place]
        own.levels.append(self._level(place, "required", own.held + own.called, at, restores=dict(+own.charges)))

    def _transfer(self, row):
        into = partial(_into, row)
        fund, resource = self.fund_ids[row.default_id], PAID_INTO.get(row.resource, row.resource)
        if into("charged") and (resource in PREFUNDED or (fund, row.party, resource) in self.balances):
            self.balances[fund, row.party, resource].charges[str(row.default_id)] += into("charged")
            self.used[row.default_id] += into("charged")
        elif into("contribution") or into("replenished"):
            own = self.balances[place := (fund, row.party, resource)]
            own.required += into("contribution")
            own.paid_in += into("contribution") + into("replenished")
            if row.memo.startswith("Replenishment: "):
                own.called -= into("replenished")
                days = self.recovery.fund_days[self.book.in_fund(*place)]
                self.book.value_dates[row.pk] = days.pop(0)
            elif into("cash") and into("contribution") and row.default_id is None:  # the console moved cash
                self._shift(place, into("contribution"), row.posted_at)

    def _open_drill(self, default):
        totals = self.book.totals(default)
        for holdings in (totals["borne"], totals["remaining"]):
            for party, held in holdings.items():
                for resource in held.keys() & PREFUNDED:
                    own = self.balances[default.pk, party, resource]
                    own.required = own.paid_in = own.paid_in + held[resource]

    def _replenish(self, call, at, demands):
        proposal = self.book.proposals[call.proposal_id]
        kind = "replenished" if self.book.defaults[call.default_id].rulebook == "nasdaq" else "topped_up"
        for party, resource, amount in demands:
            own = self.balances[place := (self.fund_ids[call.default_id], party, resource)]
            self.book.post(self.book.in_fund(*place), amount, at, proposal.pk, due=call.due if amount > 0 else None)
            if amount > 0:
                asked, _, outstanding = own.position(self.stands)
                raised_to = 1 if party == HOUSE else Fraction(proposal.payload["percent"]) / 100
                # The call did not count what a determination had asked for, and the two must not ask for it twice.
                aim = max(own.held - own.unposted + own.called, 0) + amount
                goal = max(aim, min(own.held + max(outstanding, 0) + amount, floor(own.required * raised_to)))
                figures = {"called": amount, "kept": max(own.paid_in + max(outstanding, 0) - asked, 0)}
                cause = {"default_id": call.default_id, "proposal_id": proposal.pk, "restores": dict(+own.charges)}
                own.levels.append(self._level(place, kind, goal, at, call.due, **figures, **cause))
            own.called += amount

    def _determine(self, determination):
        book, at, due = self.book, determination.issued_at, determination.due
        rows = {(None, r.party, r.resource): r for r in book.rows("sizing.Requirement", determination=determination)}
        for place, own in self.balances.items():
            if own.determined and (place in rows or determination.occasion != "joining"):
                book.post(book.in_fund(*place), -own.determined, at, determination.proposal_id)
                own.determined = 0
                if place not in rows and self.members.get(place[1]) != "defaulted":
                    self._stop_asking(place, at)
        for place, row in rows.items():
            own, keeps_excess = self.balances[place], row.release_asked or row.held + row.movement > row.amount
            figures = {"restores": dict(+own.charges), "kept": max(own.held - row.amount, 0) * keeps_excess}
            own.levels.append(
                self._level(place, "required", row.amount, at, due, proposal_id=determination.proposal_id, **figures)
            )
            if row.release_asked:
                own.levels.append(self._level(place, "released", 0, at, due))
            if row.movement:
                own.determined = row.movement
                book.post(book.in_fund(*place), row.movement, at, determination.proposal_id, due=due)

    def _payments(self, proposal):
        """Rewrite a proposal of payments on determinations, and enter them if it was approved."""
        book, payload, amounts = self.book, proposal.payload, dict(proposal.payload["amounts"])
        rows = book.rows("sizing.Requirement", determination__service=book.service).in_bulk(amounts)
        parts = {book.in_fund(None, row.party, row.resource): amounts[pk] for pk, row in rows.items()}
        planned = by_party(parts, day := date.fromisoformat(payload["paid_on"]), payload["reference"])
        book.rewrite(proposal, "cash.fund_payments", planned)
        if proposal.state == "approved":
            book.pay(planned, proposal.pk, proposal.decided_at)
            for pk, row in rows.items():
                self.balances[None, row.party, row.resource].determined -= amounts[pk]
                self.paid_on[row.party, row.resource].append(day)

    def _unposted(self, default, party, resource, corrected):
        """Return how much more of a balance was held than the ledger says, by a default's corrected opening."""
        before = mended = held = 0
        for row in self.ledger:
            if not row.is_drill and (row.party, PAID_INTO.get(row.resource, row.resource)) == (party, resource):
                cash = -_into(row, "cash")
                held += cash - _into(row, "charged")
                if row.posted_at <= default.declared_at:
                    before += cash
                elif _into(row, "contribution") and row.default_id is None:  # the console may have mended the ledger
                    mended += cash
        if corrected > before:
            return max(corrected - before - max(mended, 0), 0)
        live = [each for each in self.book.defaults.values() if each.state != "void" and not each.is_drill]
        if live[-1] not in self.book.together(default):
            return 0  # a later default has opened with the ledger's figure, and may charge all of it
        return min(max(corrected - before - min(mended, 0), -held), 0)

    def _corrected_openings(self):
        """Yield each balance whose corrected opening never reached the ledger, with when and by how much."""
        book, latest = self.book, {}
        approved = [proposal for proposal in book.proposals_of("opening") if proposal.state == "approved"]
        for proposal in sorted(approved, key=lambda proposal: (proposal.default_id, proposal.decided_at)):
            default, place = (
                book.defaults[proposal.default_id],
                (proposal.payload["party"], proposal.payload["resource"]),
            )
            if default.state != "void" and not default.is_drill and place[1] in PREFUNDED:
                latest[place] = default, proposal
        for place, (default, proposal) in latest.items():
            if amount := self._unposted(default, *place, minor(proposal.payload["amount"])):
                yield (None, *place), proposal.decided_at, amount

    def _correct_held(self, place, at, amount):
        """Count money that was held but never reached the ledger or, below zero, that was never held.

        It is stored as a set-off that nothing supports. The first settling undoes that before it works out who owes
        what, and so posts the difference to the fund.
        """
        own = self.balances[place]
        own.paid_in, own.unposted = own.paid_in + amount, amount
        self.book.post(self.book.in_fund(*place), -amount, at, set_off=-amount)
        if not any(level.kind == "required" for level in own.levels):  # the contribution was only an opening entry
            for level in own.levels:
                level.amount += max(amount, 0)
            own.levels.insert(0, self._level(place, "required", own.required + amount, at))

    def _steps(self):
        book = self.book
        for row in self.ledger:
            yield row.posted_at, partial(self._transfer, row)
        for call, at, demands in self.recovery.replenishments:
            yield at, partial(self._replenish, call, at, demands)
        for each in book.rows("sizing.Determination", service=book.service, state="issued"):
            yield each.issued_at, partial(self._determine, each)
        for proposal in book.proposals_of("sizing.payments"):
            yield proposal.decided_at or proposal.proposed_at, partial(self._payments, proposal)
        for proposal in book.proposals_of("voiding"):
            if proposal.state == "approved":
                yield proposal.decided_at, partial(self.voided.add, proposal.default_id)
        for place, at, amount in self._corrected_openings():
            yield at, partial(self._correct_held, place, at, amount)

    def replay(self):
        book = self.book
        for pk in set(self.fund_ids.values()) - {None}:
            self._open_drill(book.defaults[pk])
        steps = sorted(self._steps(), key=lambda step: step[0])
        for _, step in steps:
            step()
        for row in self.ledger:
            if {row.debit, row.credit} == {"cash", "replenished"} and row.memo.startswith(("Paid in on", "Repaid on")):
                book.value_dates[row.pk] = self.paid_on[row.party, row.resource].pop(0)
        for place, own in self.balances.items():
            self._limit_determined(place, own, steps[-1][0] if steps else None)
        for closure in book.rows("recovery.Closure", default__service=book.service):
            self._close(closure)  # last, since sizing used to go on after a closure
        book.others["cash.Level"] += [level for own in self.balances.values() for level in own.levels]

    def _limit_determined(self, place, own, at):
        """Post the limit that used to be put on a determination's amount each time that it was read."""
        is_active = place[1] == HOUSE or self.members.get(place[1]) == "active"
        gap = (own.required - own.held + own.unposted) * is_active
        left = min(own.determined, max(gap, 0)) if own.determined > 0 else max(own.determined, min(gap, 0))
        if left != own.determined:
            self.book.post(self.book.in_fund(*place), left - own.determined, at)
        if own.levels and place[1] != HOUSE and place[1] not in self.members:
            self._stop_asking(place, at)

    def _close(self, closure):
        """Close the fund. Where contributions go back, owe them; and enter or rewrite each instalment."""
        book, fund, default = self.book, self.fund_ids[closure.default_id], self.book.defaults[closure.default_id]
        at, sums = book.proposals[closure.proposal_id].decided_at, book.rows("recovery.NetSum", closure=closure)
        claims = {row.party: book.account(default.pk, "net_sum", row.party, "net_sum") for row in sums}
        payouts = list(book.rows("recovery.Payout", closure=closure))
        returned = Counter()
        for row in payouts:
            returned[row.party] += row.contribution
        left = {}
        for place, own in self.balances.items():
            if place[0] != fund:
                continue
            is_returned = default.rulebook == "nasdaq" and place[1] in claims
            # A drill's fund does not read the ledger's `contribution`, so its level stays above what went back.
            amount = returned[place[1]] * (is_returned and default.is_drill)
            own.levels.append(
                self._level(place, "closed", amount, at, default=default, proposal_id=closure.proposal_id)
            )
            if is_returned and (whole := max(own.held - own.unposted, 0) + returned[place[1]]):
                left[book.in_fund(*place)] = returned[place[1]] - whole
                book.post(book.in_fund(*place), -whole, at, closure.proposal_id)
        instalments = defaultdict(list)
        for row in payouts:
            instalments[row.proposal_id].append(row)
        for proposal in book.proposals_of("recovery.instalment"):
            if book.together(book.defaults[proposal.default_id])[0] != default:
                continue
            parts = {claims[party]: -amount for party, amount in proposal.payload["paid"].items()}
            if rows := instalments.get(proposal.pk):
                parts |= {book.in_fund(fund, r.party, "funded"): -r.contribution for r in rows if r.contribution}
                planned = by_party(parts, rows[0].day, f"Instalment {rows[0].instalment}")
                book.pay(planned, proposal.pk, proposal.decided_at)
            else:
                number = max((row.instalment for row in payouts), default=0) + 1
                parts |= left if proposal.payload["returned"] else {}
                planned = by_party(parts, book.day(proposal.proposed_at), f"Instalment {number}")
            book.rewrite(proposal, "cash.payments", planned)
