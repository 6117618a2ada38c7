"""Cash calls, by member and unfunded contribution: which may be made, what has had notice, and what stands."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from django.db.models import Sum

from funds.core.domain import periods, scenarios
from funds.core.models import Default, Proposal
from funds.engine.recovery import cash_calls
from funds.engine.recovery.cash_calls import Fall, Liability
from funds.engine.recovery.terms import FundPart
from funds.engine.result import Holdings
from funds.engine.split import pro_rata, split
from funds.recovery.models import CallNotice, Purpose

if TYPE_CHECKING:
    from funds.recovery.domain.state import RecoveryState

Place = tuple[str, str]  # member and unfunded resource


class Notice(NamedTuple):
    """The notice that one member has had of one contribution in one default, or a change in it."""

    default: int
    party: str
    resource: str
    amount: int
    ahead: int  # what was called beyond the member's charge


def by_member(amounts: Mapping[Place, int]) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for (member, _), amount in sorted(amounts.items()):
        totals[member] += amount
    return dict(+totals)


class Calls:
    """The cash calls of one default, or of several that are allocated together."""

    def __init__(self, recovery: "RecoveryState") -> None:
        self.state, self.terms = recovery, recovery.kit.cash_call
        self.parts = self.terms.parts or (FundPart("fund", self.terms.label, recovery.funded, recovery.unfunded),)

    @cached_property
    def _totals(self) -> scenarios.Totals:
        return scenarios.totals(self.state.default)

    def _unfunded(self, holdings: Holdings) -> Counter[Place]:
        names = self.state.unfunded
        return +Counter({(party, name): held.get(name, 0) for party, held in holdings.items() for name in names})

    @cached_property
    def charged(self) -> Counter[Place]:
        return self._unfunded(self._totals.borne)

    @cached_property
    def falls(self) -> dict[FundPart, Fall]:
        """How far each part of the fund is down. One of several that no survivor contributes to is left out."""
        recovery, remaining, found = self.state, self._totals.remaining, {}
        expected = max(0, recovery.estimate - recovery.prefunded(remaining, before_members=True))
        for part in self.parts:
            held = sum(recovery.declared_by(part.funded, recovery.survivors).values())
            if len(self.parts) > 1 and not any(recovery.declared_by(part.unfunded, recovery.survivors).values()):
                continue
            left = sum(remaining.get(member, {}).get(name, 0) for member in recovery.survivors for name in part.funded)
            reached = any(name in part.unfunded for _, name in self.charged)
            found[part] = Fall(recovery.fund_of(part), max(0, held - left), min(expected, left), reached, part.fund)
            expected -= found[part].expected
        if found:  # a loss that passes every contribution still counts against the last
            last = [*found][-1]
            found[last] = found[last]._replace(expected=found[last].expected + expected)
        return found

    @cached_property
    def triggered(self) -> list[str]:
        """The unfunded resources whose part of the fund is down far enough for a call."""
        parts = (part for part, fall in self.falls.items() if cash_calls.allows_call(self.terms, fall))
        return [name for part in parts for name in part.unfunded]

    @cached_property
    def _stored(self) -> list[Notice]:
        rows = CallNotice.objects.filter(default__in=self.state.together).order_by("default", "party", "resource")
        sums = rows.values_list("default", "party", "resource").annotate(Sum("amount"), Sum("ahead"))
        return [Notice(*row) for row in sums]

    def _assigned(self, notice: Notice) -> Iterator[Notice]:
        """Yield the parts of a notice that names no contribution. It goes to the charges first, and then by limit."""
        names, party = self.state.unfunded, notice.party
        if len(names) == 1:
            yield notice._replace(resource=names[0])
            return
        limits = {name: self.state.declared[party, name] for name in names}
        charges = {name: self.charged[party, name] for name in names}
        room = +(Counter(limits) - Counter(charges)) or +Counter(limits) or {names[0]: 1}
        met, beyond = pro_rata(notice.amount, charges)
        amounts, ahead = Counter(met) + Counter(split(beyond, room).shares), split(notice.ahead, room).shares
        for name in names:
            if amounts[name] or name in ahead:
                yield notice._replace(resource=name, amount=amounts[name], ahead=ahead.get(name, 0))

    @cached_property
    def notices(self) -> dict[Place, list[Notice]]:
        """The notice that each member has had of each contribution, earliest default first."""
        found: dict[Place, dict[int, Notice]] = defaultdict(dict)
        for stored in self._stored:
            for notice in [stored] if stored.resource else self._assigned(stored):
                own = found[notice.party, notice.resource]
                if earlier := own.get(notice.default):
                    notice = notice._replace(amount=earlier.amount + notice.amount, ahead=earlier.ahead + notice.ahead)
                own[notice.default] = notice
        return {place: list(own.values()) for place, own in found.items()}

    @cached_property
    def noticed(self) -> Counter[Place]:
        return Counter({place: sum(each.amount for each in own) for place, own in self.notices.items()})

    @cached_property
    def ahead(self) -> Counter[Place]:
        return Counter({place: sum(each.ahead for each in own) for place, own in self.notices.items()})

    def _called_since_reopening(self) -> set[str] | None:
        """Return the members that were called after a default joined a completed period, if one has."""
        if (since := periods.reopened_at(self.state.together)) is None:
            return None
        notices = CallNotice.objects.filter(default__in=self.state.together, proposal__decided_at__gte=since)
        return set(notices.values_list("party", flat=True))

    def standing(self, called_later: Counter[Place]) -> Counter[Place]:
        """Return what stands of each notice. `called_later` is what later defaults hold of a period's limit."""
        recovery, left, found = self.state, self._unfunded(self._totals.remaining), Counter[Place]()
        is_running = recovery.is_open and recovery.default.state != Default.State.VOID
        may_be_called = self.triggered if +self.ahead and is_running and not recovery.closure else []
        renewed = self._called_since_reopening() if may_be_called else None
        for place, noticed in self.noticed.items():
            stands = place[1] in may_be_called and (renewed is None or place[0] in renewed)
            ahead = min(self.ahead[place], left[place] - called_later[place]) if stands else 0
            found[place] = min(noticed, self.charged[place] + max(ahead, 0))
        return found

    @cached_property
    def called(self) -> Counter[Place]:
        """The calls that stand. The book of cash has one account for all of a member's contributions."""
        name, *others = self.state.unfunded
        if others:
            return self.standing(Counter())
        return Counter({(party, name): each.called for party, each in self.state.book.of(Purpose.UNFUNDED).items()})

    def uncalled(self, borne: Holdings | None = None) -> dict[Place, int]:
        """Return the survivors' unfunded charges that no standing call covers: by default, today's charges."""
        charged, survivors = self.charged if borne is None else self._unfunded(borne), set(self.state.survivors)
        return {place: x for place, x in sorted((charged - self.called).items()) if place[0] in survivors}

    def liabilities(self, resource: str) -> dict[str, Liability]:
        """Return each survivor's liability to calls on one unfunded contribution."""
        whole, declared = self.state.liabilities, self.state.declared
        if len(self.state.unfunded) == 1:
            return whole
        return {
            member: Liability(each.contribution, self.called[member, resource], declared[member, resource])
            for member, each in whole.items()
        }

    def headroom(self, resources: Iterable[str]) -> Counter[Place]:
        """Return what is left of each survivor's limit on these contributions."""
        return Counter(
            {
                (member, name): cash_calls.headroom(self.terms, liability)
                for name in resources
                for member, liability in self.liabilities(name).items()
            }
        )

    def record(self, changes: Iterable[Notice], proposal: Proposal | None) -> None:
        """Store changes in notice. Any notice that named no contribution is fixed to those that it now covers."""
        rows = list(changes)
        for stored in self._stored if len(self.state.unfunded) > 1 else ():
            if not stored.resource and (stored.amount or stored.ahead):
                rows += [stored._replace(amount=-stored.amount, ahead=-stored.ahead), *self._assigned(stored)]
        shared = {"day": self.state.today, "proposal": proposal}
        CallNotice.objects.bulk_create(
            [
                CallNotice(default_id=default, party=party, resource=resource, amount=amount, ahead=ahead, **shared)
                for default, party, resource, amount, ahead in rows
            ],
            batch_size=1000,
        )
