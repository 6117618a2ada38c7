"""The LCH waterfall, which applies events one at a time, each against what the earlier ones left."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from fractions import Fraction
from typing import TYPE_CHECKING

from dmpsite.money import Money
from funds.engine import new_money, payback
from funds.engine.accounts import attribute, margin_to_keep
from funds.engine.books import Books
from funds.engine.problems import refusal
from funds.engine.result import WaterfallStep
from funds.engine.rulebooks.lch.steps import GAIN_STEPS, RUNGS, Ladder, Sweep
from funds.engine.scenario import (
    CLEARING_HOUSE,
    DEFAULTER,
    HOUSE,
    Auction,
    Event,
    MemberDefault,
    Payment,
    Port,
    Scenario,
    ServiceTransfer,
    margin_resource,
)

if TYPE_CHECKING:
    from funds.engine.rulebooks.lch.rulebook import Lch

Ratios = dict[str, tuple[int, int]]  # each member's AIP ratio, as numerator and denominator

_HOUSE_MARGIN = margin_resource(HOUSE)
_ESTATE = (*payback.ESTATE, "other_services")
_AFTER_OWN_MARGIN = (
    ("15(a)", DEFAULTER, _HOUSE_MARGIN),
    ("15(b)", DEFAULTER, "contribution"),
    ("15(c)", DEFAULTER, "agent_contribution"),
    ("Other services", DEFAULTER, "other_services"),
    ("15(d)", CLEARING_HOUSE, "first"),
)


class Waterfall:
    def __init__(self, rulebook: "Lch", scenario: Scenario, books: Books) -> None:
        self.rulebook, self.scenario, self.books = rulebook, scenario, books
        self.debts: dict[str, int] = defaultdict(int)  # what each client's own margin did not meet
        # Members' charges not yet refunded, by sort of loss and resource.
        self.charges: dict[tuple[str, str], dict[str, int]] = defaultdict(lambda: defaultdict(int))
        self.haircutting = False
        self.kept = margin_to_keep(scenario, rulebook.daily_events)
        members = (*rulebook.funded_resources, *rulebook.unfunded_resources)
        self.payback_order = (*new_money.payback_levels(rulebook.new_money), members, ("first",))
        self._pools: dict[tuple[str, str], dict[str, Ratios]] = {}
        self._ratios: list[dict[str, Fraction]] = []

    def run(self) -> None:
        self._take_transfers_in()
        self._apply(self.scenario.events)

    def _take_transfers_in(self) -> None:
        for event in self.scenario.events:
            if isinstance(event, ServiceTransfer) and event.type == "transfer_in":
                self.books.move(event.id, DEFAULTER, "other_services", event.margin + event.contribution)

    def resume(self, longer: Scenario) -> Books:
        fork = copy(self)  # the pools are shared, since no event changes them
        fork.scenario, fork.books = longer, self.books.fork()
        fork.debts, fork.charges = copy(self.debts), copy(self.charges)
        fork.charges.update({place: copy(held) for place, held in self.charges.items()})
        fork._apply(longer.events[len(self.scenario.events) :])
        return fork.books

    def _apply(self, events: Iterable[Event]) -> None:
        books, clause = self.books, self.rulebook.payback_clause
        for event in events:
            books.event = event.id
            match event:
                case Event(type="completion"):
                    payback.complete(books, clause, self.payback_order, estate=_ESTATE)
                case Event(type="recovery"):
                    payback.recover(books, clause, self.payback_order, event.result)
                case Port():
                    books.port(event, event.margin if event.undone else None)
                case ServiceTransfer():
                    if event.type == "transfer_out":
                        self._transfer_out(event)
                case MemberDefault():
                    books.gone.add(event.member)
                case Payment():
                    self._receive(event)
                case _ if event.result > 0:
                    self._charge_members(event, 0)  # records the steps of an auction that cost nothing
                    self._apply_gain(event)
                case _:
                    books.uncovered += self._charge_members(event, self._first_layers(event))
                    new_money.meet_uncovered(books, self.rulebook.new_money)

    def pool(self, market: str, product: str) -> dict[str, Ratios]:
        """Return a portfolio's incentive pool, by group. Ratios are fixed at the default, so it is worked out once."""
        if (market, product) not in self._pools:
            members, label = self.scenario.members, self.rulebook.pool_label(market, product)
            self._ratios = self._ratios or [self.rulebook.pool_ratios(member) for member in members]
            groups = self._pools[market, product] = {}
            for member, ratios in zip(members, self._ratios, strict=True):
                if label in ratios and (group := self.rulebook.group(member, market, product)) is not None:
                    groups.setdefault(group, {})[member.id] = ratios[label].as_integer_ratio()
        return self._pools[market, product]

    def stakes(self, ratios: Ratios, resource: str) -> dict[str, int]:
        held, gone = self.books.balances[resource], self.books.gone
        return {member: held[member] * n // d for member, (n, d) in ratios.items() if member not in gone}

    def _usable(self, event: Event, account: str, gain: int = 0) -> int:
        """Return the margin with which a client can meet losses at this event. What a port paid out is not there."""
        held = self.books.balance(DEFAULTER, margin_resource(account))
        return max(held + gain - self.kept.get((event.id, account), 0), 0)

    def _first_layers(self, event: Event) -> int:
        """Charge the layers that come before members' (Default Rule 15), and return the loss left for members."""
        loss = 0
        for account, part in attribute(self.scenario, event, self.rulebook.daily_events).items():
            if account == HOUSE:
                loss -= part
            else:
                unmet = self.books.draw(
                    "15(a)", DEFAULTER, margin_resource(account), -part, self._usable(event, account)
                )
                self.debts[account] += unmet
                loss += unmet
        return self._after_own_margin(loss)

    def _after_own_margin(self, loss: int) -> int:
        for clause, party, resource in _AFTER_OWN_MARGIN:
            loss = self.books.draw(clause, party, resource, loss)
        return loss

    def _charge_members(self, event: Event, loss: int) -> int:
        """Charge members by the service's table of steps, and return what they cannot meet."""
        sort = "auction" if isinstance(event, Auction) else "market"
        for step in self.rulebook.steps(self.scenario, event):
            if isinstance(step, Sweep):
                taken = [self._sweep(step, loss)] if loss else []
            else:
                assert isinstance(event, Auction)
                taken = list(self._climb(step, event, loss)) if loss or self.books.explain else []
            charges = self.charges[sort, step.resource]
            for shares in taken:
                loss -= sum(shares.values())
                for member, share in shares.items():
                    charges[member] += share
        return loss

    def _sweep(self, step: Sweep, loss: int) -> dict[str, int]:
        members = [member.id for member in self.scenario.members if member.kind in step.kinds] if step.kinds else None
        return self.books.share(step.clause, step.resource, loss, self.books.chargeable(step.resource, members))

    def _climb(self, ladder: Ladder, auction: Auction, loss: int) -> Iterator[dict[str, int]]:
        """Charge each rung of the ladder in turn, and yield its shares."""
        books, resource = self.books, ladder.resource
        ratios = self.pool(auction.market, auction.product).get(ladder.group, {})
        stakes = self.stakes(ratios, resource)
        prices, best = auction.bidding.prices, auction.bidding.winning_price
        absent = {member: stake for member, stake in stakes.items() if member not in prices}
        short = {member: stake for member, stake in stakes.items() if prices.get(member, best) < best}
        winning = {member: stakes[member] for member in stakes.keys() - absent.keys() - short.keys()}
        for clause, rung, caps in zip(ladder.clauses, RUNGS, (absent, short, winning), strict=True):
            if caps is short and loss:
                gaps = {member: best - prices[member] for member in short}
                shares = books.share(clause, resource, loss, caps, "price_gap", gaps, weight_currency=auction.currency)
            else:
                shares = books.share(clause, resource, loss, caps, "stake")
            used = sum(shares.values())
            if books.explain:
                self._explain_stakes(ladder, ratios, shares)
                books.steps.append(
                    WaterfallStep(auction.id, clause, resource, ladder.group, rung, sum(caps.values()), used)
                )
            loss -= used
            yield shares

    def _explain_stakes(self, ladder: Ladder, ratios: Ratios, shares: Mapping[str, int]) -> None:
        """Add to the workings just posted how each stake came about."""
        for member, share in shares.items():
            self.books.postings[-1].workings[member].update(
                ratio=str(Fraction(*ratios[member])),
                balance=str(self.books.balance(member, ladder.resource) + share),
                group=ladder.group,
            )

    def _apply_gain(self, event: Event) -> None:
        gain = 0
        for account, part in attribute(self.scenario, event, self.rulebook.daily_events).items():
            for_house = part if account == HOUSE else min(part, self.debts[account], self._usable(event, account, part))
            if account != HOUSE:
                self.debts[account] -= for_house
                self.books.credit("15(a)", DEFAULTER, margin_resource(account), part - for_house)
            gain += for_house
        gain = self.books.reduce_uncovered(gain)
        if not self.haircutting:
            voluntary = new_money.VOLUNTARY_PAYMENTS
            gain = payback.pay_back(self.books, voluntary.clause, [(voluntary.resource,)], gain)
            if self.rulebook.gain_refunds_members(self.scenario, event):
                gain = self._refund_members(gain)
        self.books.credit("15(a)", DEFAULTER, _HOUSE_MARGIN, gain)

    def _refund_members(self, gain: int) -> int:
        for step, sort, resources in GAIN_STEPS:
            charges = {resource: self.charges[sort, resource] for resource in resources}
            for resource, refunds in self.books.refund(self.rulebook.gains_rule + step, gain, charges).items():
                gain -= sum(refunds.values())
                for member, refund in refunds.items():
                    charges[resource][member] -= refund
        return gain

    def _receive(self, payment: Payment) -> None:
        books, sources = self.books, self.rulebook.new_money
        self.haircutting |= payment.type in new_money.RETURNABLE
        reopened = new_money.release(books, sources, payment)
        new_money.receive(books, payment)
        books.uncovered += books.draw("15(a)", DEFAULTER, _HOUSE_MARGIN, reopened)
        new_money.meet_uncovered(books, sources)

    def _transfer_out(self, transfer: ServiceTransfer) -> None:
        """Move margin and contribution to the defaulter's other services, refusing more than this service has over."""
        books = self.books
        left = sum(books.balance(DEFAULTER, resource) for resource in _ESTATE)
        surplus = max(left - payback.out_of_pocket(books, self.payback_order), 0)
        for field, resource in (("margin", _HOUSE_MARGIN), ("contribution", "contribution")):
            amount, over = getattr(transfer, field), min(surplus, books.balance(DEFAULTER, resource))
            if amount > over:
                path = f"events[{self.scenario.events.index(transfer)}].{field}"
                raise refusal(path, f"only {Money(over, self.scenario.currency)} is over once this service is paid")
            books.move(transfer.id, DEFAULTER, resource, -amount)
            surplus -= amount
