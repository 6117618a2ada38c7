"""The model that draws a run: who defaults, what is lost, who bids. A run depends only on the seed and its number."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import Any

from funds.engine.allocation import allocate, rules_of
from funds.engine.result import Result
from funds.engine.rulebooks.base import Rulebook, layer_key
from funds.engine.scenario import (
    DEFAULTER,
    HOUSE,
    Auction,
    Bidding,
    Defaulter,
    Event,
    Member,
    Scenario,
)
from funds.engine.simulation.losses import Distribution, ModelError, Stress, require_whole
from funds.engine.whatif.common import UNCOVERED, scenario_for_next_default

MAX_AUCTIONS = 50
Pool = tuple[str, str]


@dataclass(frozen=True)
class Auctions:
    """The model of bidding. Percentages are whole numbers."""

    count: int = 5
    share_percent: int = 70  # of the loss, which the auctions realise in equal parts; the rest comes first
    bid_percent: int = 80  # the chance that a member who may bid does
    spread_percent: int = 30  # a loser is short by up to this much of the auction's loss, uniformly
    # Of the auction's loss: the line between a poor bid and a lower one, where there is one.
    threshold_percent: int = 15

    def __post_init__(self) -> None:
        require_whole("count", "the number of auctions", self.count, 1, MAX_AUCTIONS)
        require_whole("share_percent", "the auctions' share of the loss", self.share_percent, 0, 100)
        require_whole("bid_percent", "the chance of bidding", self.bid_percent, 0, 100)
        require_whole("spread_percent", "the spread of bids", self.spread_percent, 0, 1000)
        require_whole("threshold_percent", "the threshold", self.threshold_percent, 0, 1000)


@dataclass(frozen=True)
class Run:
    """One run's scenarios and results: one for each default in order, or one in all if they are allocated together."""

    defaulters: list[str]  # empty when the scenario's own defaulter fails
    scenarios: list[Scenario]
    results: list[Result]


@dataclass(frozen=True)
class Model:
    """The model from which runs are drawn. `scenario` gives the rulebook and balances; its events are not used.

    With `two_member_percent` of None, the scenario's own defaulter fails in every run. Otherwise members do, two of
    them in that share of the runs, and each loss is a loss over margin.
    """

    scenario: Scenario
    loss: Distribution | Stress
    auctions: Auctions | None = None
    two_member_percent: int | None = None

    def __post_init__(self) -> None:
        if self.two_member_percent is None:
            if isinstance(self.loss, Stress):
                raise ModelError("two_member_percent", "stress losses are members', so give two_member_percent")
            return
        require_whole("two_member_percent", "the share of two-member defaults", self.two_member_percent, 0, 100)
        if len(self.scenario.members) < (fewest := 3 if self.two_member_percent else 2):
            raise ModelError("two_member_percent", f"it takes {fewest} members for one to survive these defaults")

    @cached_property
    def rules(self) -> Rulebook:
        return rules_of(self.scenario)

    @cached_property
    def members(self) -> dict[str, Member]:
        """The members in id order, so that the order of a file changes no draw."""
        return {member.id: member for member in sorted(self.scenario.members, key=lambda member: member.id)}

    @cached_property
    def layers(self) -> dict[str, str]:
        """The titles of the layers that hold money in some run, and of the uncovered loss."""
        opening = self.rules.open_books(self.scenario).opening
        filled = {layer_key(resource) for resource, held in opening.items() if any(held.values())}
        if self.two_member_percent is not None:
            filled = (filled - {x.key for x in self.rules.layers if x.party == DEFAULTER}) | {"contribution"}
        return {layer.key: layer.title for layer in self.rules.layers if layer.key in filled} | {UNCOVERED: "Uncovered"}

    def run(self, seed: int, number: int) -> Run:
        defaulters, drawn = self.draw(seed, number)
        scenarios: list[Scenario] = []
        results: list[Result] = []
        for scenario in drawn:
            if scenarios:
                balances = scenario_for_next_default(self.rules, scenarios[-1], results[-1])
                scenario = replace(balances, defaulters=scenario.defaulters, events=scenario.events)
            scenarios.append(scenario)
            results.append(allocate(scenario))
        return Run(defaulters, scenarios, results)

    def draw(self, seed: int, number: int) -> tuple[list[str], list[Scenario]]:
        """Return who defaults in this run, and a scenario for each default as if it were the first."""
        rng, base = Random(f"{seed}/{number}"), self.scenario
        if self.two_member_percent is None:
            assert not isinstance(self.loss, Stress)
            events = self._events(rng, self.loss.draw(rng), base.defaulter, (), [], DEFAULTER)
            return [], [replace(base, events=tuple(events))]
        ids, count = list(self.members), 2 if rng.randrange(100) < self.two_member_percent else 1
        if isinstance(self.loss, Stress):
            failures = self.loss.draw_defaults(rng, ids, count)
        else:
            failures = [(member, self.loss.draw(rng)) for member in rng.sample(ids, count)]
        gone = [member for member, _ in failures]
        survivors = tuple(member for member in base.members if member.id not in gone)
        together = self.rules.allocates_defaulters_together
        scenarios: list[Scenario] = []
        for id, loss in failures:
            member = self.members[id]
            kind = member.kind if self.rules.defaulter_kinds else ""
            held = Defaulter({HOUSE: 0}, self.rules.contributions_of(member)[0], kind=kind)
            party = f"{DEFAULTER}:second" if together and scenarios else DEFAULTER
            drawn = tuple(self._events(rng, loss, held, sorted(member.positions), gone, party))
            if party == DEFAULTER:
                own = replace(base, members=survivors, management_accounts={})
                scenarios.append(replace(own, defaulters={party: held}, events=drawn))
            else:
                first = scenarios.pop()
                both = {**first.defaulters, party: held}
                scenarios.append(replace(first, format=2, defaulters=both, events=first.events + drawn))
        return gone, scenarios

    def _events(
        self, rng: Random, loss: int, defaulter: Defaulter, pools: Sequence[Pool], gone: list[str], party: str
    ) -> Iterator[Event]:
        rules, terms, prefix = self.rules, self.auctions, "" if party == DEFAULTER else "second-"
        sales: list[Event] = []
        if terms and rules.auction_event in rules.event_types_for(defaulter.kind):
            part = loss * terms.share_percent // 100 // terms.count
            sales = list(self._sales(rng, terms, part, pools or self._pools, gone, party, prefix))
        rest = -loss - sum(sale.result for sale in sales)
        yield Event(id=f"{prefix}loss", type=rules.plain_loss_event, result=rest, defaulter=party)
        yield from sales

    def _sales(
        self, rng: Random, terms: Auctions, part: int, pools: Sequence[Pool], gone: list[str], party: str, prefix: str
    ) -> Iterator[Event]:
        """Yield a default's auction events. One at which nobody may bid is left out, and its loss stays a plain one."""
        rules, auctions = self.rules, []
        for number in range(1, terms.count + 1):
            common: dict[str, Any] = {"id": f"{prefix}auction-{number}", "type": rules.auction_event, "result": -part}
            if not rules.ranking_title:
                yield Event(**common)
                continue
            market, product = rng.choice(pools) if rules.market_kind else ("", "")
            if eligible := [member for member in self._bidders(product) if member not in gone]:
                common |= {"market": market, "product": product, "currency": self.scenario.currency}
                auctions.append(Auction(**common, defaulter=party, bidding=_bidding(rng, terms, eligible, part)))
        yield from rules.inventor.simulated(auctions, terms.threshold_percent)

    @cached_property
    def _pools(self) -> list[Pool]:
        """The markets and products that members hold. If they hold none, any valid one gives the same result."""
        currency, rules = self.scenario.currency, self.rules
        pair = "/".join(sorted((currency, "EUR" if currency == "USD" else "USD")))
        any_pool = (pair if rules.market_kind == "pair" else currency, next(iter(rules.products), "ANY"))
        return sorted({pool for member in self.members.values() for pool in member.positions}) or [any_pool]

    @cached_property
    def _eligible(self) -> dict[str, list[str]]:
        return {}

    def _bidders(self, product: str) -> list[str]:
        if product not in self._eligible:
            bar = self.rules.bar_to_bidding
            self._eligible[product] = [id for id, member in self.members.items() if not bar(member, product)]
        return self._eligible[product]


def _bidding(rng: Random, terms: Auctions, eligible: list[str], loss: int) -> Bidding:
    """Return drawn bids, one of which wins at the auction's loss. If none comes, a drawn member takes the portfolio."""
    random, chance, spread = rng.random, terms.bid_percent / 100, loss * terms.spread_percent // 100
    # Given that it is below the chance, a draw is still uniform, so one draw settles both whether and what to bid.
    scale = spread / chance if chance else 0
    prices = {member: -loss - int(draw * scale) for member in eligible if (draw := random()) < chance}
    winner = rng.choice(list(prices) or eligible)
    prices[winner] = -loss
    return Bidding(prices, winner)
