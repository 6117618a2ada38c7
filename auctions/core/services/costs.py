"""The cost to the fund of each bid of a closed round, if it won. Each figure is worked out once, and kept sealed."""

import json
from functools import cached_property
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from django.db.models import QuerySet

from auctions.core.access.results import RankingRow
from auctions.core.models import Round, SealedCosts
from auctions.core.services import portfolios
from auctions.core.services.sales import ClosedRound, Decision, portfolio_fields
from auctions.engine.formats import ALL, Choice, Offer, Quote
from dmpsite import keys
from dmpsite.canonical import canonical, digest
from dmpsite.errors import Refused
from dmpsite.work import jobs
from funds.core.domain import scenarios
from funds.engine import CLEARING_HOUSE, Result, is_defaulter

# A page of the ranking. Where the rulebook cannot resume, each price is a whole allocation, so only these are done.
PRICES_IN_A_PART = 50
_WIDEST_COST = 48  # in JSON. The length of the ciphertext must not tell how many digits a cost has.


class Cost(NamedTuple):
    fund: int  # all that the defaulter's own resources do not meet
    members: int  # the part of it that surviving members bear


class Price(NamedTuple):
    alias: str
    lot: str
    price: int


def _borne(result: Result) -> Cost:
    borne = {party: sum(held.values()) for party, held in result.borne.items() if not is_defaulter(party)}
    return Cost(sum(borne.values()) + result.uncovered, sum(borne.values()) - borne.get(CLEARING_HOUSE, 0))


class Costs:
    """A ranking's costs. None counts as a price seen: whoever shows a cost has its row from `access.ranking`."""

    def __init__(self, closed: ClosedRound) -> None:
        self._closed, self.round = closed, closed.round
        prices = {Price(bid.ranked.alias, quote.lot, quote.price) for bid in closed.bids for quote in bid.quotes}
        self._prices = sorted(prices, key=lambda each: (each.lot, -each.price, each.alias))
        self._places = {price: place for place, price in enumerate(self._prices)}
        self._parts: dict[int, list[Cost | None]] = {}

    def of(self, row: RankingRow) -> Cost | None:
        """Return the cost if this bid alone won its lot (by shares, all at its price), or None if it cannot win."""
        if (place := self._places.get(Price(row.alias, row.quote.lot, row.quote.price))) is None:
            return None  # its firm has defaulted since the row was read
        part, index = divmod(place, PRICES_IN_A_PART)
        return self.part(part)[index]

    def part(self, number: int) -> list[Cost | None]:
        if number not in self._parts:
            self._parts[number] = self._unsealed(number) or self._work_out_and_seal(number)
        return self._parts[number]

    @cached_property
    def _decision(self) -> Decision | None:
        """A blank decision at the current rate, or None while the service has no rate for the portfolio's currency."""
        try:
            return Decision(round=self.round.pk, rate=f"{self._closed.rate(Decision(round=self.round.pk)):f}")
        except Refused:
            return None

    @cached_property
    def _basis(self) -> str:
        """A hash of all that the costs depend on. A bid never changes, so its id stands for its prices."""
        closed, default = self._closed, self.round.default
        return digest(
            {
                "scenario": default.scenario_hash,
                "portfolio": portfolio_fields(closed.portfolio, portfolios.auction_event_fields(default)),
                "terms": closed.terms,
                "rate": self._decision and self._decision.rate,
                "bids": [[bid.ranked.bid_id, bid.ranked.alias, bid.ranked.accepted] for bid in closed.bids],
                "affiliates": sorted(offer.bidder for offer in closed.affiliates_offers),
            }
        )

    def _context(self, part: int) -> str:
        return f"costs:{self.round.pk}:{part}:{PRICES_IN_A_PART}:{self._basis}"

    @cached_property
    def _stored(self) -> dict[int, bytes | memoryview]:
        return dict(SealedCosts.objects.filter(round=self.round).values_list("part", "sealed"))

    def _unsealed(self, part: int) -> list[Cost | None]:
        """Return a part's stored costs, or an empty list unless they were worked out on the present basis."""
        if part not in self._stored:
            return []
        try:
            return [each and Cost(*each) for each in json.loads(keys.unseal(self._stored[part], self._context(part)))]
        except InvalidTag:
            return []

    def _work_out_and_seal(self, part: int) -> list[Cost | None]:
        prices = self._prices[part * PRICES_IN_A_PART : (part + 1) * PRICES_IN_A_PART]
        costs = [self._work_out(price) for price in prices]
        padded = canonical(costs).ljust(len(costs) * _WIDEST_COST)
        row = SealedCosts(
            round=self.round, part=part, sealed=keys.seal(padded, self._context(part), self.round.sealing_key)
        )
        SealedCosts.objects.bulk_create(
            [row], update_conflicts=True, unique_fields=["round", "part"], update_fields=["sealed"]
        )
        return costs

    @cached_property
    def _trials(self) -> scenarios.Trials:
        return scenarios.Trials(self.round.default)

    @cached_property
    def _accepted(self) -> set[str]:
        return {bid.ranked.alias for bid in self._closed.bids if bid.ranked.accepted}

    def _work_out(self, price: Price) -> Cost | None:
        if price.alias not in self._accepted or self._decision is None:
            return None
        closed, terms = self._closed, self._closed.terms
        if closed.held and price.lot not in closed.format.lots_for_sale(terms):
            return None
        if closed.format.picks_winners:
            choice = closed.choice(Decision(round=self.round.pk, winners={price.lot: price.alias}))
            offers = [*closed.offers, *closed.affiliates_offers]
        else:
            choice, offers = Choice(), [Offer(price.alias, [Quote(price.price, price.lot, ALL)])]
            terms = {**terms, "reserve": None}
        try:
            event = closed.event_for(self._decision, offers, terms, choice) | {"id": "this bid winning"}
            before, after = _borne(self._trials.before), _borne(self._trials.after(event))
        except Refused:  # such as a sum beyond the largest amount
            return None
        return Cost(after.fund - before.fund, after.members - before.members)


def queue(rounds: QuerySet[Round]) -> None:
    """Have the bulk worker get these rankings ready. A reader who comes first works the costs out instead."""
    for pk in rounds.filter(state=Round.State.CLOSED).values_list("pk", flat=True):
        jobs.enqueue("auctions.work_out_costs", round_id=pk)


def work_out_best(round_id: int) -> None:
    """Work out and store the costs of the ranking's first part, which its page opens on."""
    round = Round.objects.select_related("portfolio__default__service").get(pk=round_id)
    if round.state == Round.State.CLOSED and (closed := ClosedRound(round)).bids:
        Costs(closed).part(0)
