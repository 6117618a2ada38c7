"""The modified Dutch auction: pairs of a share and a price for 100%, filled from the best price down.

Terms: `pricing` (`uniform` or `as_bid`) and `reserve` (None for no reserve). Once some fills stand, `unsold` is the
share that they leave.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from auctions.engine.formats import base
from auctions.engine.formats.base import ALL, WHOLE, Choice, Fill, FormatError, Offer, Quote, Terms
from dmpsite.money import plain
from funds.engine.split import pro_rata

PRICING = {"uniform": "Every winner pays the last price filled", "as_bid": "Each winner pays its own price"}
MOST_PAIRS = 50


def filled_by_price(offers: Sequence[Offer], reserve: int | None, size: int) -> dict[int, dict[str, int]]:
    """Return each bidder's share at each price needed, best first. The last price shares what is left pro rata."""
    asked: dict[int, Counter[str]] = defaultdict(Counter)
    for offer in offers:
        for quote in offer.quotes if offer.accepted else ():
            if reserve is None or quote.price >= reserve:
                asked[quote.price][offer.bidder] += quote.share
    filled = {}
    for price in sorted(asked, reverse=True):
        if size:
            filled[price], size = pro_rata(size, asked[price])
    return filled


def _less(offer: Offer, share: int) -> Offer:
    """Return the offer without its best-priced `share`, which has been filled."""
    quotes = []
    for quote in sorted(offer.quotes, key=lambda quote: -quote.price):
        if quote.share > share:
            quotes.append(quote._replace(share=quote.share - share))
        share = max(share - quote.share, 0)
    return offer._replace(quotes=quotes)


class Shares(base.Format):
    name = "shares"
    title = "Shares"
    picks_winners = False
    term_names = ("pricing", "reserve")

    def check_terms(self, terms: Terms) -> None:
        if terms.get("pricing") not in PRICING:
            raise FormatError("Choose uniform pricing or pricing as bid.")

    def public_terms(self, terms: Terms) -> dict[str, Any]:
        return {"pricing": terms["pricing"]}

    def check_bid(self, quotes: Sequence[Quote], terms: Terms) -> None:
        if not 1 <= len(quotes) <= MOST_PAIRS or any(quote.lot != WHOLE for quote in quotes):
            raise FormatError(f"Give from 1 to {MOST_PAIRS} pairs of a share and a price.")
        if any(quote.share <= 0 for quote in quotes) or sum(quote.share for quote in quotes) > ALL:
            raise FormatError("Each share must be above zero, and together they may come to at most 100%.")

    def best(self, offers: Sequence[Offer], terms: Terms) -> Choice | None:
        return Choice() if filled_by_price(offers, terms.get("reserve"), ALL) else None

    def _filled(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> dict[int, dict[str, int]]:
        if choice.winners or not 0 < choice.share <= ALL:
            raise FormatError("The prices decide the winners. Choose how much to sell, above 0% and up to 100%.")
        size = min(choice.share, terms.get("unsold", ALL))
        if not (filled := filled_by_price(offers, terms.get("reserve"), size)):
            raise FormatError("No accepted bid reaches the reserve.")
        return filled

    def fills(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> list[Fill]:
        filled = self._filled(offers, terms, choice)
        shares: Counter[str] = Counter()
        value: Counter[str] = Counter()
        for price, winners in filled.items():
            for bidder, share in winners.items():
                shares[bidder] += share
                value[bidder] += share * (min(filled) if terms["pricing"] == "uniform" else price)
        return [Fill(bidder, WHOLE, shares[bidder], round(Fraction(value[bidder], ALL))) for bidder in sorted(shares)]

    def terms_after(self, terms: Terms, held: Sequence[Fill]) -> Terms:
        return {**terms, "unsold": ALL - sum(fill.share for fill in held)} if held else terms

    def offers_after(self, offers: Sequence[Offer], held: Sequence[Fill]) -> list[Offer]:
        return [_less(offer, sum(fill.share for fill in held if fill.bidder == offer.bidder)) for offer in offers]

    def winning_prices(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> dict[str, int]:
        return {WHOLE: min(self._filled(offers, terms, choice))}

    def event_fields(self, offers: Sequence[Offer], terms: Terms, choice: Choice, currency: str) -> dict[str, Any]:
        return {"result": plain(sum(fill.cash for fill in self.fills(offers, terms, choice)), currency)}


def base_price(resources: int, risk: int, total_risk: int) -> int:
    """Return minus the portfolio's share, by risk, of the defaulter's and its agents' resources."""
    return -round(Fraction(resources * risk, total_risk)) if total_risk else 0
