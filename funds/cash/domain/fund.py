"""What each party owes the fund or is owed by it, from the levels that it must hold and today's charges."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import floor
from typing import NamedTuple

from django.db.models import Q

from funds.cash.domain.book import Book, Key
from funds.cash.domain.claims import Owed, PayoutLimit
from funds.cash.models import Level, Purpose
from funds.core.domain import ledger, openings, periods, scenarios
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.domain.recovery_terms import toolkit
from funds.core.domain.summary import balance_title
from funds.core.models import Account, Default, Membership
from funds.engine import CLEARING_HOUSE
from funds.engine.chain import paid_into
from funds.engine.split import pro_rata

Place = tuple[str, str]  # party and resource
Charges = Mapping[str, int]  # by the id of a default, as text
CALLS = (Level.Kind.REPLENISHED, Level.Kind.TOPPED_UP)


class Call(NamedTuple):
    """What still stands of a call on one balance. It asks for the money that takes `paid_in` from `start` to `end`."""

    level: Level
    start: int
    end: int

    @property
    def amount(self) -> int:
        return self.end - self.start

    def paid(self, paid_in: int) -> int:
        return min(max(paid_in - self.start, 0), self.amount)


class Position(NamedTuple):
    """One party's position in one of the fund's balances."""

    paid_in: int = 0  # over all time, less what was repaid
    asked: int = 0  # what `paid_in` should be
    balance: int = 0
    outstanding: int = 0
    expected: int = 0  # the balance once what is outstanding has been paid in
    excess_kept: int = 0  # that the party may ask to have released
    restores: Charges = {}  # the charges that have been asked for
    calls: tuple[Call, ...] = ()


def _made_good(level: Level, charges: Charges) -> int:
    """Return the charges that a level makes good. They fall with a recovery, and a later loss needs a new level."""
    return sum(min(charges.get(default, 0), amount) for default, amount in level.restores.items())


def _share_of_requirement(call: Level) -> Fraction:
    """Return the fraction of a member's requirement to which it was called to replenish. Capital is restored whole."""
    percent = call.proposal.payload.get("percent", 100) if call.proposal and call.party != CLEARING_HOUSE else 100
    return Fraction(percent) / 100


def _last_figure(levels: Sequence[Level]) -> Level | None:
    """Return the level that has taken the place of all before it, if there is one."""
    return next((level for level in reversed(levels) if level.kind in (Level.Kind.REQUIRED, Level.Kind.CLOSED)), None)


def position(required: int, paid_in: int, charges: Charges, levels: Iterable[Level]) -> Position:
    """Return a position from its standing levels, oldest first. Before those, `required` had to be paid in."""
    asked, kept, restores, calls = required, 0, Counter[str](), list[Call]()
    for level in levels:
        wanted = level.amount + _made_good(level, charges)
        if level.kind == Level.Kind.RELEASED:
            kept = 0
        elif level.kind in CALLS:
            start = asked + level.kept
            calls.append(call := Call(level, start, min(max(wanted, start), start + level.called)))
            if call.amount:  # it counts on the excess that was kept, which is then no excess
                asked, kept = call.end, max(kept - level.kept, 0)
            restores |= Counter(level.restores)
        else:
            asked, kept, restores = wanted, level.kept, Counter(level.restores)
    # Money that a later loss has used is not repaid, and a charge on money that was repaid is owed.
    excess = max(0, paid_in - asked - (Counter(charges) - restores).total())
    balance, kept = paid_in - sum(charges.values()), min(kept, excess)
    outstanding = max(asked - paid_in if asked > paid_in else kept - excess, -balance)
    expected = balance + max(outstanding, 0)
    return Position(paid_in, asked, max(balance, 0), outstanding, expected, kept, restores, tuple(calls))


class Fund:
    """The live fund, or a drill's own copy of it. It reads once, so make a new one after a change."""

    def __init__(self, book: Book, default: Default | None = None) -> None:
        """Open the fund on which `default` draws: by default, the live one."""
        self.book, self.service = book, book.service
        self.drill = scenarios.default_holding_postings(default) if default and default.is_drill else None
        # A default that is being declared has no version yet.
        groups = [group for group in book.groups if group[0].state != Default.State.VOID and group[0].version]
        self.groups = [group for group in groups if self.drill in (None, group[0])]
        self.transfers = book.transfers.filter(default=self.drill) if self.drill else book.transfers

    def key(self, party: str, resource: str) -> Key:
        title = balance_title(self.service.rules, resource)
        return Key(self.drill.pk if self.drill else None, Purpose.CONTRIBUTION, party, resource, title=title)

    @cached_property
    def required(self) -> ledger.Balances:
        if self.drill is None:
            return ledger.contributions(self.service)
        opening, balance_of = scenarios.result(self.drill).opening, self.drill.rules.prefunded
        return Counter(
            {(party, name): x for party in opening for name, x in opening[party].items() if name in balance_of}
        )

    @cached_property
    def _opening_entries(self) -> ledger.Balances:
        return ledger.balances(
            self.transfers.filter(Q(debit=Account.CASH) | Q(credit=Account.CASH)), Account.CONTRIBUTION
        )

    def _follow_corrections(self, calls: list[Level]) -> None:
        """Move each call's goal, in memory, by what corrected openings have changed in its contribution since."""
        corrections = self.transfers.filter(Q(debit=Account.CONTRIBUTION) | Q(credit=Account.CONTRIBUTION))
        rows = list(corrections.exclude(value_date=None)) if calls else []
        for call in calls:
            place = call.party, call.resource
            since = [row for row in rows if (row.party, row.resource) == place and call.set_at < row.posted_at]
            if change := sum(row.amount if row.credit == Account.CONTRIBUTION else -row.amount for row in since):
                corrected, share = self._opening_entries[place], _share_of_requirement(call)
                call.amount += floor(corrected * share) - floor((corrected - change) * share)

    def _first(self, place: Place, levels: Iterable[Level]) -> int:
        """Return what had to be paid in before any of a balance's levels."""
        was_set = any(level.kind == Level.Kind.REQUIRED for level in levels)
        return self._opening_entries[place] if was_set else self.required[place]

    def _share_top_ups(self, levels: Mapping[Place, list[Level]]) -> None:
        """Move each top-up's goals, in memory, so that it falls as a whole, whichever members are refunded."""
        top_ups: dict[int | None, list[tuple[Level, int]]] = defaultdict(list)
        for own in levels.values():
            figure = _last_figure(own)
            for index, level in enumerate(own):
                if level.kind == Level.Kind.TOPPED_UP and (figure is None or level.pk > figure.pk):
                    top_ups[level.proposal_id].append((level, index))
        for top_up in sorted(top_ups.values(), key=lambda calls: calls[0][0].pk):
            starts, restores, charged = {}, Counter[str](), Counter[str]()
            for level, index in top_up:
                own, charges = levels[place := (level.party, level.resource)], self.charges.get(place, Counter())
                starts[level] = position(self._first(place, own), 0, charges, own[:index]).asked + level.kept
                restores.update(level.restores)
                charged.update(charges)
            wanted = sum(level.amount - start for level, start in starts.items()) + (restores & charged).total()
            called = {f"{level.party} {level.resource}": level.called for level in starts}
            shares = pro_rata(max(wanted, 0), called).shares
            for name, (level, start) in zip(called, starts.items(), strict=True):
                made_good = _made_good(level, self.charges.get((level.party, level.resource), {}))
                level.amount = start + shares.get(name, 0) - made_good

    @cached_property
    def paid_in(self) -> ledger.Balances:
        paid = ledger.balances(self.transfers, Account.REPLENISHED)
        paid.update(self.required)
        return paid

    @cached_property
    def outside(self) -> ledger.Balances:
        """The money that parties paid beyond what they were asked for. No default can use it."""
        return ledger.balances(self.transfers.filter(resource__in=self.service.rules.prefunded), Account.PAID)

    @cached_property
    def charges(self) -> dict[Place, Counter[str]]:
        found: dict[Place, Counter[str]] = defaultdict(Counter)
        for first, *_ in self.groups:
            balance_of = paid_into(first.rules)
            for party, borne in scenarios.totals(first).borne.items():
                for resource in borne.keys() & balance_of.keys():
                    found[party, balance_of[resource]][str(first.pk)] += borne[resource]
        return dict(found)

    @cached_property
    def levels(self) -> dict[Place, list[Level]]:
        """The levels that stand. A default's calls fall away when it is voided, and a replenishment with its loss."""
        holder = {each.pk: str(group[0].pk) for group in self.groups for each in group}
        used = {default for charges in self.charges.values() for default in +charges}
        found = defaultdict(list)
        for level in self.book.levels:
            if level.default_id is None:
                stands = self.drill is None
            else:
                first = holder.get(level.default_id)
                stands = first in used if level.kind == Level.Kind.REPLENISHED else first is not None
            if stands:
                found[level.party, level.resource].append(level)
        self._follow_corrections([x for own in found.values() for x in own if x.kind == Level.Kind.REPLENISHED])
        self._share_top_ups(found)
        return dict(found)

    @cached_property
    def positions(self) -> dict[Place, Position]:
        members = self.service.memberships.filter(status=Membership.Status.DEFAULTED)
        defaulters, found = set(members.values_list("code", flat=True)), {}
        for place in sorted({*self.paid_in, *self.charges, *self.levels}):
            levels = self.levels.get(place, ())
            first = self._first(place, levels)
            found[place] = own = position(first, self.paid_in[place], self.charges.get(place, {}), levels)
            if place[0] in defaulters:  # its balance meets its own default, and what it owes stays owed
                found[place] = own._replace(outstanding=max(own.outstanding, 0), excess_kept=0)
        return found

    def not_made_good(self, place: Place) -> int:
        """Return a balance's charges, less those that its figure makes good and what has been called since that."""
        charges, figure = self.charges.get(place, Counter[str]()), _last_figure(self.levels.get(place, ()))
        called = sum(call.amount for call in self.position(place).calls if not figure or call.level.pk > figure.pk)
        return sum(charges.values()) - (_made_good(figure, charges) if figure else 0) - called

    def position(self, place: Place) -> Position:
        return self.positions.get(place, Position())

    @cached_property
    def _unfinished(self) -> set[str]:
        return {str(group[0].pk) for group in self.groups if any(each.is_open for each in group)}

    @cached_property
    def unexpired(self) -> set[str]:
        """The defaults whose period still runs, where the rulebook restores contributions only after it."""
        return {
            str(group[0].pk)
            for group in self.groups
            if (terms := toolkit(group[0]).replenishment)
            and terms.method == "after_period"
            and self.book.today in periods.period_of(group[0])
        }

    def to_restore(self, place: Place, *, of_open_defaults: bool = False) -> dict[str, int]:
        """Return the charges that a new figure makes good. One that must wait counts only if it was asked for."""
        restores, asked = dict(+Counter(self.charges.get(place, {}))), self.position(place).restores
        waiting = self._unfinished if place[0] == CLEARING_HOUSE else self._unfinished | self.unexpired
        for default in () if of_open_defaults else restores.keys() & waiting:
            restores[default] = min(restores[default], asked.get(default, 0))
        return restores

    def position_if_required(self, place: Place, amount: int) -> Position:
        """Return the position that a new figure from the console would leave."""
        level = Level(kind=Level.Kind.REQUIRED, amount=amount, restores=self.to_restore(place))
        return position(amount, self.paid_in[place], self.charges.get(place, {}), [level])

    def calls(self, defaults: Iterable[Default]) -> Iterator[tuple[Place, Call]]:
        """Yield what stands of the calls that these defaults have made on the fund's balances."""
        ids = {default.pk for default in defaults}
        for place, own in self.positions.items():
            yield from ((place, call) for call in own.calls if call.level.default_id in ids)

    def owed(self) -> Iterator[Owed]:
        today, opened = self.book.today, self.key("", "").default
        soon = business_calendar(self.service).add(today, 1)
        in_book = {
            (s.key.party, s.key.resource) for s in self.book.find([Purpose.CONTRIBUTION]) if s.key.default == opened
        }
        for place in sorted(in_book | {place for place, own in self.positions.items() if own.outstanding}):
            standing, levels = self.book.standing(key := self.key(*place)), self.levels.get(place)
            met = standing.paid - self.outside[place] + standing.set_off
            due = max(levels[-1].due, soon) if levels else soon
            yield Owed(key, self.position(place).outstanding + met, due, due)

    def _relying(self) -> Iterator[tuple[Default, str]]:
        """Yield the defaults of each scenario that a further loss may yet be charged to, and why."""
        for group in self.groups:
            if waiting := [each for each in group if each.is_open]:
                yield from ((each, f"The open default of {waiting[0].title} relies on this money.") for each in group)
            elif (period := toolkit(group[0]).period).allocated_together and self.book.today in periods.period_over(
                group
            ):
                yield from ((each, f"The {period.label.lower()} relies on this money until it ends.") for each in group)

    def payout_limits(self) -> Iterator[PayoutLimit]:
        for default, cause in self._relying():
            opened = self.required if self.drill else openings.balances(default)
            for place, own in self.positions.items():
                if own.outstanding < 0:
                    free = max(own.paid_in - opened[place], 0) + self.outside[place]
                    yield PayoutLimit(self.key(*place), free, cause, local_day(default, default.declared_at))


def funds_in(book: Book) -> list[Fund]:
    """Return the live fund or, in a drill's book, the fund of each default that has called on it or paid into it."""
    if not book.is_drill:
        return [Fund(book)]
    active = {
        *book.levels.values_list("default", flat=True),
        *(s.key.default for s in book.find([Purpose.CONTRIBUTION])),
    }
    return [Fund(book, group[0]) for group in book.groups if any(each.pk in active for each in group)]
