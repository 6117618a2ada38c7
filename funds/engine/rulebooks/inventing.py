"""Made-up events in a rulebook's own terms, for drills, simulations and a bidder's what-if."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

from dmpsite.money import plain
from funds.engine.scenario import Auction, Bidding, Event, Scenario, Weight

if TYPE_CHECKING:
    from funds.engine.rulebooks.base import Rulebook

Document = dict[str, Any]

OWN = "own"
RIVALS = tuple(f"rival {number}" for number in range(10))


class Holding(NamedTuple):
    left: int
    borne: int


@dataclass(frozen=True, kw_only=True)
class Known:
    """A member's knowledge: its own figures, the layer totals, and what bidders are told of the portfolio."""

    rules: "Rulebook"
    currency: str
    net_loss: int
    layers: tuple[tuple[str, Holding], ...]
    own: tuple[tuple[str, Holding], ...]
    kind: str = ""
    positions: tuple[tuple[tuple[str, str], Weight], ...] = ()
    tiers: tuple[tuple[str, int], ...] = ()
    market: str = ""
    product: str = ""
    rap: int = 10_000  # hundredths of a percent
    threshold: int = 0
    buckets: tuple[tuple[int, bool], ...] = ()  # margin, and whether it is offered


class Inventor:
    """Makes up a rulebook's events. As it stands it suits one with `market` results and plain auctions."""

    drill_buckets: tuple[str, ...] = ()  # if a default is sold as one portfolio, whose buckets are offered in turn
    replays_default = False  # whether a bid also moves the charges made so far, so that the what-if starts afresh

    def early_events(self, rng: Random, scenario: Scenario, first: int, second: int, own: int) -> list[Document]:
        """Return a drill's two losses before the auctions. `own` stands before the members. Integers are amounts."""
        return [
            {"type": "market", "title": "Market moves, day 1", "result": -first},
            {"type": "market", "title": "Hedging costs, day 2", "result": -second},
        ]

    def portfolio_terms(self, rng: Random, loss: int, part_of_margin: Callable[[int, int], int]) -> Document:
        """Return a drill portfolio's terms. `part_of_margin` draws between two numbers of thousandths."""
        return {}

    def simulated(self, auctions: Sequence[Auction], threshold_percent: int) -> Sequence[Event]:
        """Return the events for the auctions that a simulation has drawn."""
        return auctions

    def written(self, event: Event, currency: str) -> Document:
        """Return the fields of one of those events, as a scenario file has them."""
        assert isinstance(event, Auction)
        return {"market": event.market, "product": event.product} | written_bids(event.bidding, currency)

    def outlook_events(self, sale: Auction, known: Known) -> tuple[Event, ...]:
        """Return the events for the sale that a bidder is weighing."""
        return (sale,)


def rival_bidding(own_price: int | None) -> Bidding:
    """Return made-up bidding in which the winner bids 0, and every short bid is one unit below."""
    prices = dict.fromkeys(RIVALS[:8], -1) | ({} if own_price is None else {OWN: own_price})
    winner = OWN if own_price == 0 else RIVALS[0]
    return Bidding(prices | {winner: 0}, winner)


def written_bids(bidding: Bidding, currency: str) -> Document:
    prices = [{"member": member, "price": plain(price, currency)} for member, price in bidding.prices.items()]
    return {"bids": prices, "winner": bidding.winner}
