"""A single lot that hides the defaulter's direction: a bidder prices the portfolio and its mirror image.

Terms: `real` (the side that is the portfolio; a secret) and `max_spread`.
"""

from collections.abc import Sequence
from typing import Any

from auctions.engine.formats.base import ALL, WHOLE, FormatError, Quote, Terms
from auctions.engine.formats.single import SingleLot

SIDES = ("A", "B")


def spread(quotes: Sequence[Quote]) -> int:
    return -sum(quote.price for quote in quotes)


class TwoWay(SingleLot):
    name = "two_way"
    title = "Two-way"
    term_names = ("real", "max_spread")

    def check_terms(self, terms: Terms) -> None:
        if terms.get("max_spread") is None or terms["max_spread"] < 0:
            raise FormatError("A two-way round needs a widest spread, of zero or more.")

    def lots(self, terms: Terms) -> list[str]:
        return list(SIDES)

    def lots_for_sale(self, terms: Terms) -> list[str]:
        return [WHOLE]

    def public_terms(self, terms: Terms) -> dict[str, Any]:
        return {"max_spread": terms["max_spread"]}

    def check_bid(self, quotes: Sequence[Quote], terms: Terms) -> None:
        if sorted((quote.lot, quote.share) for quote in quotes) != [(side, ALL) for side in SIDES]:
            raise FormatError("This round takes two prices: one for side A and one for side B.")
        if spread(quotes) > terms["max_spread"]:
            raise FormatError("Your spread, which is minus the sum of your two prices, is wider than the round allows.")

    def counted(self, quotes: Sequence[Quote], terms: Terms) -> list[Quote]:
        return [Quote(quote.price) for quote in quotes if quote.lot == terms["real"]]
