"""The running balances of one allocation. Every change to them goes through here and leaves a line."""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple

from funds.engine.result import Holdings, Movement, Posting, Transfer, WaterfallStep
from funds.engine.scenario import CLEARING_HOUSE, Port, Record, Scenario, margin_resource
from funds.engine.split import pro_rata, split
from funds.engine.working import Working, draw_working, split_workings

Balances = dict[str, dict[str, int]]  # by resource, then by party


class Resources(NamedTuple):
    """The fields that open as balances, by who holds them."""

    defaulter: Collection[str]
    clearing_house: Collection[str]
    members: Collection[str]


def by_party(balances: Balances) -> Holdings:
    holdings: Holdings = {}
    for resource, amounts in balances.items():
        for party, amount in amounts.items():
            holdings.setdefault(party, {})[resource] = amount
    return holdings


def _copied(balances: Balances) -> Balances:
    return {resource: dict(held) for resource, held in balances.items()}


def sole_event_or_none(events: Collection[str]) -> str | None:
    """Return the one event that a step serves, or None where it serves several."""
    return next(iter(events)) if len(events) == 1 else None


class Books:
    def __init__(self, scenario: Scenario, resources: Resources, *, explain: bool = False) -> None:
        """Open the books at the scenario's balances. `resources` are those that the rulebook has, besides margin."""
        self.explain = explain
        self.event: str | None = None  # the event that new lines serve
        self.uncovered = 0
        self.gone: set[str] = set()  # members that have defaulted since
        self.postings: list[Posting] = []
        self.movements: list[Movement] = []
        self.transfers: list[Transfer] = []
        self.steps: list[WaterfallStep] = []
        self.tiers: dict[str, dict[str, int]] = {}
        self.opening = _opening_balances(scenario, resources)
        self.paid_in, self.balances = _copied(self.opening), _copied(self.opening)

    def fork(self) -> "Books":
        """Return a copy of the books that can go on from here and leave these as they are."""
        fork = copy(self)
        fork.paid_in, fork.balances, fork.gone = _copied(self.paid_in), _copied(self.balances), set(self.gone)
        fork.postings, fork.movements = list(self.postings), list(self.movements)
        fork.transfers, fork.steps = list(self.transfers), list(self.steps)
        return fork

    def balance(self, party: str, resource: str) -> int:
        return self.balances.get(resource, {}).get(party, 0)

    def chargeable(self, resource: str, parties: Iterable[str] | None = None) -> dict[str, int]:
        """Return what each holder has left of a resource, leaving out members that have defaulted."""
        held, gone = self.balances.get(resource, {}), self.gone
        return {p: held[p] for p in (held if parties is None else parties) if held[p] and p not in gone}

    def borne(self, resource: str) -> dict[str, int]:
        """Return what each holder has been charged on a resource, net of refunds."""
        held = self.balances.get(resource, {})
        return {
            party: paid - held[party] for party, paid in self.paid_in.get(resource, {}).items() if paid != held[party]
        }

    def post(
        self, clause: str, resource: str, amounts: Mapping[str, int], workings: Mapping[str, Working] | None = None
    ) -> None:
        if amounts:
            held = self.balances[resource]
            for party, amount in amounts.items():
                held[party] -= amount
            self.postings.append(Posting(self.event, clause, resource, amounts, workings or {}))

    def move(self, event: str, party: str, resource: str, amount: int) -> None:
        """Add to a balance, or take from it, other than for a loss."""
        if amount:
            self._open(party, resource)
            self.paid_in[resource][party] += amount
            self.balances[resource][party] += amount
            self.movements.append(Movement(event, party, resource, amount))

    def port(self, event: Port, most: int | None = None) -> None:
        """Take what is left of a ported account's margin out of the default, or at most so much of it."""
        resource = margin_resource(str(event.account))
        held = self.balance(event.defaulter, resource)
        self.move(event.id, event.defaulter, resource, -held if most is None else -min(held, most))

    def draw(self, clause: str, party: str, resource: str, needed: int, available: int | None = None) -> int:
        """Charge one holder as far as it can pay. Returns what is still needed."""
        available = self.balance(party, resource) if available is None else available
        taken = min(needed, available)
        self._post_single(clause, party, resource, taken, draw_working(needed, available))
        return needed - taken

    def repay(self, clause: str, party: str, resource: str, money: int) -> int:
        """Refund one holder what it bore, as far as the money goes. Returns the money left."""
        owed = self.paid_in.get(resource, {}).get(party, 0) - self.balance(party, resource)
        paid = min(owed, money)
        self._post_single(clause, party, resource, -paid, draw_working(owed, money, "refund"))
        return money - paid

    def credit(self, clause: str, party: str, resource: str, amount: int) -> None:
        self._post_single(clause, party, resource, -amount, draw_working(amount, amount, "credit"))

    def share(
        self,
        clause: str,
        resource: str,
        needed: int,
        caps: Mapping[str, int],
        weight_is: str = "balance",
        weights: Mapping[str, int] | None = None,
        **facts: Any,
    ) -> dict[str, int]:
        """Charge several holders, pro rata unless weights are given. `facts` join each working. Returns the shares."""
        if not needed:
            return {}
        weights = caps if weights is None else weights
        shares = split(needed, weights, caps).shares
        workings = split_workings(needed, weights, caps, shares, weight_is) if self.explain else {}
        for working in workings.values():
            working.update(facts)
        self.post(clause, resource, shares, workings)
        return shares

    def sweep(self, clause: str, resource: str, needed: int) -> int:
        """Charge a whole layer pro rata. Returns what is still needed."""
        if CLEARING_HOUSE in self.balances.get(resource, {}):
            return self.draw(clause, CLEARING_HOUSE, resource, needed)
        return needed and needed - sum(self.share(clause, resource, needed, self.chargeable(resource)).values())

    def refund(self, clause: str, money: int, charges: Balances) -> Balances:
        """Refund members pro rata to `charges`, then each pro rata over its resources. Returns the refunds."""
        refunds: Balances = {resource: {} for resource in charges}
        if not money:
            return refunds
        own = {party: {r: x for r, x in held.items() if x} for party, held in by_party(charges).items()}
        totals = {party: sum(held.values()) for party, held in own.items()}
        shares = pro_rata(money, totals).shares
        whole = split_workings(money, totals, totals, shares, "charges") if self.explain else {}
        workings: dict[str, dict[str, Working]] = {resource: {} for resource in charges}
        for party, share in shares.items():
            held = own[party]
            parts = dict.fromkeys(held, share) if len(held) == 1 else pro_rata(share, held).shares
            for resource, part in parts.items():
                refunds[resource][party] = part
            if self.explain:
                for resource, inner in split_workings(share, held, held, parts, "charges").items():
                    nested = inner | {"member_refund": whole[party]}
                    workings[resource][party] = whole[party] if len(held) == 1 else nested
        for resource, amounts in refunds.items():
            self.post(clause, resource, {party: -amount for party, amount in amounts.items()}, workings[resource])
        return refunds

    def reduce_uncovered(self, money: int) -> int:
        """Reduce the uncovered loss with `money`, and return the money left."""
        met = min(money, self.uncovered)
        self.uncovered -= met
        return money - met

    def _post_single(self, clause: str, party: str, resource: str, amount: int, working: Working) -> None:
        if amount:
            self._open(party, resource)
            self.post(clause, resource, {party: amount}, {party: working} if self.explain else None)

    def _open(self, party: str, resource: str) -> None:
        self.paid_in.setdefault(resource, {}).setdefault(party, 0)
        self.balances.setdefault(resource, {}).setdefault(party, 0)


def _opening_balances(scenario: Scenario, resources: Resources) -> Balances:
    balances: Balances = {}
    for party, defaulter in scenario.defaulters.items():
        for account in sorted(defaulter.margin):
            balances.setdefault(margin_resource(account), {})[party] = defaulter.margin[account]
    members = {member.id: member for member in scenario.members}
    holders: tuple[Mapping[str, Record], ...] = (scenario.defaulters, {CLEARING_HOUSE: scenario}, members)
    for records, held in zip(holders, resources, strict=True):
        for resource in held:
            # This is `Record.value` without a call for each member, which a simulation would feel.
            balances[resource] = {
                party: each.own[resource] if resource in each.own else getattr(each, resource, 0)
                for party, each in records.items()
            }
    return balances
