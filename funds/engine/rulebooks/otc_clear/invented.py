"""Made-up OTC Clear events, for drills, simulations and a bidder's what-if."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

from funds.engine.rulebooks.inventing import Document, Inventor, Known
from funds.engine.scenario import Auction, Event, Portfolio, Scenario


def _terms(rap: int, riskiness: int = 0) -> Document:
    return {"rap": rap, "margin_share": 1, "riskiness": riskiness}


class OtcClearInventor(Inventor):
    def early_events(self, rng: Random, scenario: Scenario, first: int, second: int, own: int) -> list[Document]:
        return [
            {"type": "general", "title": "Funding and legal costs", "result": -first},
            {"type": "unpaid", "title": "Unpaid variation margin", "result": -second},
        ]

    def portfolio_terms(self, rng: Random, loss: int, part_of_margin: Callable[[int, int], int]) -> Document:
        return {"rap": str(rng.randint(25, 40)), "margin_share": str(rng.randint(25, 40)), "riskiness": loss // 6}

    def simulated(self, auctions: Sequence[Auction], threshold_percent: int) -> Sequence[Event]:
        return [replace(auction, own=_terms(1, -auction.result * threshold_percent // 100)) for auction in auctions]

    def outlook_events(self, sale: Auction, known: Known) -> tuple[Event, ...]:
        sale, rest = replace(sale, own=_terms(max(known.rap, 1), known.threshold)), 10_000 - known.rap
        return (sale, Portfolio(id="rest", type="termination", own=_terms(rest))) if rest > 0 else (sale,)
