"""The single-lot auction: each bidder seals one price for the whole portfolio, and the winner pays its own price."""

from collections.abc import Sequence
from typing import Any

from auctions.engine.formats import base
from auctions.engine.formats.base import ALL, WHOLE, Choice, Fill, FormatError, Offer, Quote, Terms


class SingleLot(base.Format):
    name = "single"
    title = "Single lot"

    def check_bid(self, quotes: Sequence[Quote], terms: Terms) -> None:
        if [(quote.lot, quote.share) for quote in quotes] != [(WHOLE, ALL)]:
            raise FormatError("This round takes one price, for the whole portfolio.")

    def best(self, offers: Sequence[Offer], terms: Terms) -> Choice | None:
        offer = base.best_offer(offers, WHOLE)
        return offer and Choice({WHOLE: offer.bidder})

    def fills(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> list[Fill]:
        if list(choice.winners) != [WHOLE] or choice.share != ALL:
            raise FormatError("Choose one winner, for the whole portfolio.")
        return base.whole_lot_fills(offers, choice.winners)

    def event_fields(self, offers: Sequence[Offer], terms: Terms, choice: Choice, currency: str) -> dict[str, Any]:
        return base.bidding_fields(offers, WHOLE, choice.winners, currency)
