"""What members owe and are owed through the recovery tools, worked out from the present state."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property

from funds.cash.domain.book import Book, Key, Standing
from funds.cash.domain.claims import Owed, PayoutLimit, SetOff
from funds.cash.domain.fund import Fund
from funds.cash.models import Purpose
from funds.core.domain import periods, scenarios
from funds.core.domain.event_types import as_money
from funds.core.domain.scenarios import Document
from funds.core.models import Default, Event
from funds.engine import CLEARING_HOUSE
from funds.engine.split import pro_rata
from funds.recovery.domain import returns
from funds.recovery.domain.calls import by_member
from funds.recovery.domain.state import IN_WATERFALL, PartyResource, RecoveryState, charged_for
from funds.recovery.models import Closure

CLOSURE_LAYER = "closure"
NEW_MONEY = (Purpose.VOLUNTARY, Purpose.HAIRCUT, Purpose.LOSS_DISTRIBUTION, Purpose.VOLUNTARY_CALL)
# Money that stood in for calls not yet paid, or that the house can pay only from them. It goes back as they arrive.
_WAITS_FOR_CALLS = (Purpose.HAIRCUT, Purpose.LOSS_DISTRIBUTION, Purpose.NET_SUM)
Asked = dict[PartyResource, Counter[int]]  # by the id of the default in which it was asked for


class RecoveryCash:
    """The recovery cash of one default, or of several that are allocated together."""

    def __init__(self, book: Book, group: list[Default]) -> None:
        self.book, self.group, self.state = book, group, RecoveryState(group[0])
        self.is_void = group[0].state == Default.State.VOID

    @cached_property
    def totals(self) -> scenarios.Totals:
        return scenarios.totals(self.group[0])

    def charged(self, purpose: str) -> Counter[PartyResource]:
        return charged_for(purpose, self.totals.borne, self.state.unfunded)

    def _key(self, default: int, purpose: str, place: PartyResource) -> Key:
        title = self.state.kit.cash_call.label if purpose == Purpose.UNFUNDED else Purpose(purpose).label
        return Key(default, purpose, *place, title=title)

    def _shared(
        self, purpose: str, place: PartyResource, asked: Mapping[int, int], owed: int, due: date
    ) -> Iterator[Owed]:
        """Yield what is owed in each default that asked. What is unpaid lapses first, and of that the latest."""
        keys = {default: self._key(default, purpose, place) for default in sorted(asked, reverse=True)}
        amounts, lapsed = dict(asked), sum(asked.values()) - owed
        for keeps_paid in (True, False):
            for default, key in keys.items():
                kept = max(self.book.standing(key).paid, 0) if keeps_paid else 0
                part = min(lapsed, max(amounts[default] - kept, 0))
                amounts[default], lapsed = amounts[default] - part, lapsed - part
        return (Owed(key, amounts[default], due) for default, key in keys.items())

    def calls(self, called_later: Counter[PartyResource]) -> Iterator[Owed]:
        """Yield the cash calls. `called_later` is what the period's later defaults hold of each member's limit."""
        calls, noticed = self.state.calls, defaultdict[str, Counter[int]](Counter)
        standing = calls.standing(called_later)
        for (party, _), notices in calls.notices.items():
            for notice in notices:
                noticed[party][notice.default] += notice.amount
        # A member that has defaulted can be given no notice, and owes its charge all the same.
        failed = {
            each.defaulter.code for each in self.book.defaults if each.defaulter and each.state != Default.State.VOID
        }
        surviving = set(self.state.survivors) - failed if calls.charged else set()
        for place, unnoticed in (calls.charged - calls.noticed).items():
            if place[0] not in surviving:
                noticed[place[0]][self.group[0].pk] += unnoticed
                standing[place] += unnoticed
        called_later.update(standing)
        owed, due = by_member(standing), self.state.call_due
        for party, asked in sorted(noticed.items()):
            yield from self._shared(Purpose.UNFUNDED, (party, Purpose.UNFUNDED), asked, owed.get(party, 0), due)

    @cached_property
    def _events(self) -> list[tuple[int, str, str, Document]]:
        events = Event.objects.in_effect().filter(default__in=self.group, type__in=NEW_MONEY)
        return list(events.values_list("default", "type", "key", "body"))

    def _asked(self, events: Iterable[tuple[int, str, str, Document]]) -> dict[str, Asked]:
        found: dict[str, Asked] = defaultdict(lambda: defaultdict(Counter))
        for default, purpose, _, body in events:
            written = {(party, purpose): text for party, text in body.get("amounts", {}).items()}
            written |= {
                (CLEARING_HOUSE, f"{purpose}_{name}"): body[name] for name in ("first", "second") if name in body
            }
            for place, text in written.items():
                found[purpose][place][default] += as_money(str(text), self.group[0].currency).minor
        return dict(found)

    @cached_property
    def promised(self) -> dict[str, Asked]:
        """The new money that the events hold, by purpose. A void default's events still tell of its haircuts."""
        return self._asked(self._events)

    def _ended_at_completion(self, purpose: str) -> bool:
        """Return whether all of this money is from before a further default joined the completed period."""
        if (since := periods.reopened_at(self.group)) is None:
            return False
        later = Event.objects.in_effect().filter(default__in=self.group, type=purpose, recorded_at__gte=since)
        return not later.exclude(key__startswith=returns.KEY_PREFIX).exists()

    def _stands_in_full(self, purpose: str) -> bool:
        """Return whether all of this money is still wanted for losses to come, and not only what is charged to it."""
        if self.is_void or not self.state.is_open or self._ended_at_completion(purpose):
            return False
        if purpose in (Purpose.HAIRCUT, Purpose.LOSS_DISTRIBUTION):  # each day's figures take the place of the last
            return True
        terms, recovery = self.state.kit.voluntary, self.state
        takes_what_it_needs = purpose == Purpose.VOLUNTARY and terms and not terms.unused_becomes_contribution
        if self.charged(purpose) and not takes_what_it_needs:
            return True
        return recovery.estimate > recovery.prefunded(self.totals.remaining) + recovery.left(recovery.unfunded)

    def _due(self, purpose: str) -> date:
        ballot = self.state.kit.ballot
        days = {Purpose.VOLUNTARY.value: 1, Purpose.VOLUNTARY_CALL.value: ballot and ballot.due_days}.get(purpose)
        return self.state.calendar.add(self.state.today, days) if days else self.state.call_due

    def new_money(self) -> Iterator[Owed]:
        for purpose, places in self.promised.items():
            in_full, charged, due = self._stands_in_full(purpose), self.charged(purpose), self._due(purpose)
            for place, asked in sorted(places.items()):
                yield from self._shared(purpose, place, asked, asked.total() if in_full else charged[place], due)

    @cached_property
    def closure(self) -> Closure | None:
        return Closure.objects.filter(default__in=self.group).first()

    def net_sums(self) -> Iterator[Owed]:
        """Yield each member's close-out value, less its part of the loss as that now stands."""
        if self.closure:
            terms, recovery = self.state.kit.closure, self.state
            due = recovery.calendar.add(recovery.today, terms.pay_in_days) if terms.pay_in_days else recovery.call_due
            payout_due = recovery.calendar.add(recovery.today, terms.pay_out_days) if terms.pay_out_days else None
            for each in self.closure.sums.all():
                lost = self.totals.borne.get(each.party, {}).get(CLOSURE_LAYER, 0)
                key = self._key(self.closure.default_id, Purpose.NET_SUM, (each.party, Purpose.NET_SUM))
                yield Owed(key, lost - each.close_out, due, payout_due)

    def _withheld(self) -> Iterator[SetOff]:
        in_flows = self._asked(event for event in self._events if not event[2].startswith(returns.KEY_PREFIX))
        for place, asked in in_flows.get(Purpose.HAIRCUT, {}).items():
            yield from (SetOff(self._key(default, Purpose.HAIRCUT, place), x) for default, x in asked.items())

    def _become_contributions(self) -> Iterator[SetOff]:
        """Yield the voluntary payments that were never used, and their move into the fund."""
        terms, recovery, promised = self.state.kit.voluntary, self.state, self.promised.get(Purpose.VOLUNTARY)
        if (
            not (promised and terms and terms.unused_becomes_contribution)
            or recovery.is_open
            or self.is_void
            or self.closure
        ):
            return
        charged, fund = self.charged(Purpose.VOLUNTARY), Fund(self.book, self.group[0])
        used = charged + recovery.repaid_by_recoveries
        for place, asked in promised.items():
            key = self._key(min(asked), Purpose.VOLUNTARY, place)
            own = self.book.standing(key)
            # What was refunded while the default was open is no longer there to move.
            if (unused := min(min(asked.total(), own.received) - used[place], own.paid - charged[place])) > 0:
                resource = max(recovery.funded, key=lambda name: recovery.declared[place[0], name])
                yield from (SetOff(key, -unused), SetOff(fund.key(place[0], resource), unused))

    def _calls_against_claims(self) -> Iterator[SetOff]:
        """Yield each member's unpaid calls, as far as they come off what it is still owed at closure."""
        if not self.closure:
            return
        calls: dict[str, list[Standing]] = defaultdict(list)
        for each in self.book.find([purpose for purpose in IN_WATERFALL if purpose != Purpose.HAIRCUT]):
            calls[each.key.party].append(each)
        for claim in self.book.find([Purpose.NET_SUM], self.group):
            left = claim.paid - claim.owed
            for call in calls[claim.key.party]:
                if (amount := min(left, call.owed - call.paid)) > 0:
                    left -= amount
                    yield from (SetOff(call.key, amount), SetOff(claim.key, -amount))

    def set_offs(self) -> Iterator[SetOff]:
        yield from (*self._withheld(), *self._become_contributions(), *self._calls_against_claims())

    @cached_property
    def awaited(self) -> int:
        """The money that the waterfall has counted on, or that net sums must bring, and that has not arrived."""
        missing = sum((self.charged(purpose) for purpose in IN_WATERFALL), Counter[PartyResource]())
        for each in self.book.find(IN_WATERFALL, self.group):
            missing[each.key.party, each.key.resource] -= each.paid + each.set_off
        return (+missing).total() + sum(max(s.outstanding, 0) for s in self.book.find([Purpose.NET_SUM], self.group))

    @property
    def _held_beyond_charges(self) -> int:
        """The money that stands in for what has not arrived, while the default is open."""
        held: Counter[PartyResource] = Counter()
        for each in self.book.find(IN_WATERFALL, self.group):
            held[each.key.party, each.key.resource] += min(each.paid + each.set_off, each.owed)
        return (held - sum(map(self.charged, IN_WATERFALL), Counter())).total()

    def _own_excess(self, standing: Standing) -> int:
        """Return the part of what is owed to a party that is its own cash, paid beyond all that was asked of it."""
        key = standing.key
        asked = self.promised.get(key.purpose, {}).get((key.party, key.resource), Counter())[key.default or 0]
        return max(min(-standing.outstanding, standing.paid - max(asked, 0)), 0)

    def payout_limits(self) -> Iterator[PayoutLimit]:
        claims = {
            str(s.obligation.pk): s
            for s in self.book.find(_WAITS_FOR_CALLS, self.group)
            if s.outstanding < 0 or s.paid_out
        }
        if not (claims or self.closure):
            return
        if (missing := self.awaited + self.totals.uncovered - self._held_beyond_charges) <= 0:
            return
        # Each is entitled to its share of all that has been paid or can be, so the order of payment favours nobody.
        waiting = {pk: max(-each.outstanding, 0) - self._own_excess(each) for pk, each in claims.items()}
        had = {pk: max(-each.paid, 0) + max(-each.set_off, 0) for pk, each in claims.items()}
        whole = {pk: waiting[pk] + had[pk] for pk in claims}
        entitled = Counter(pro_rata(max(sum(whole.values()) - missing, 0), whole).shares) - Counter(had)
        shares = pro_rata(max(sum(waiting.values()) - missing, 0), entitled).shares
        cause = "The money that would pay the rest has not arrived."
        for pk, each in claims.items():
            yield PayoutLimit(each.key, self._own_excess(each) + shares.get(pk, 0), cause)
        if self.closure:
            fund, cause = Fund(self.book, self.group[0]), "Contributions go back once every net sum can be settled."
            yield from (PayoutLimit(fund.key(*place), fund.outside[place], cause) for place in fund.positions)


def in_book(book: Book) -> list[RecoveryCash]:
    return [RecoveryCash(book, group) for group in book.groups]


def owed(book: Book) -> Iterator[Owed]:
    called_in_period: dict[int, Counter[PartyResource]] = defaultdict(Counter)
    for cash in reversed(in_book(book)):
        shares_limit = cash.state.kit.cash_call.limit_per == "period"
        yield from cash.calls(called_in_period[cash.group[0].period] if shares_limit else Counter())
        yield from (*cash.new_money(), *cash.net_sums())
