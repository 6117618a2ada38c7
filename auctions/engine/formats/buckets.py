"""A bidder prices any of the offered buckets, all of them as a whole, or both.

Terms: `buckets`, a list of `id`, `margin` and `offered`. Once some fills stand, `in_part` bars a sale of the whole.
"""

from collections.abc import Sequence
from typing import Any

from auctions.engine.formats import base
from auctions.engine.formats.base import ALL, WHOLE, Choice, Fill, FormatError, Offer, Quote, Terms
from dmpsite.money import plain


def _offered(terms: Terms) -> list[str]:
    return [bucket["id"] for bucket in terms["buckets"] if bucket["offered"]]


class BucketsOrWhole(base.Format):
    name = "buckets"
    title = "Buckets or whole"
    term_names = ("buckets",)

    def check_terms(self, terms: Terms) -> None:
        if not _offered(terms):
            raise FormatError("Offer at least one bucket.")

    def lots(self, terms: Terms) -> list[str]:
        return [WHOLE, *_offered(terms)]

    def lots_for_sale(self, terms: Terms) -> list[str]:
        return _offered(terms) if terms.get("in_part") else self.lots(terms)

    def terms_after(self, terms: Terms, held: Sequence[Fill]) -> Terms:
        sold = {fill.lot for fill in held}
        return {"buckets": [b for b in terms["buckets"] if b["id"] not in sold], "in_part": True} if held else terms

    def offers_after(self, offers: Sequence[Offer], held: Sequence[Fill]) -> list[Offer]:
        gone = {WHOLE, *(fill.lot for fill in held)} if held else set()
        return [offer._replace(quotes=[quote for quote in offer.quotes if quote.lot not in gone]) for offer in offers]

    def check_bid(self, quotes: Sequence[Quote], terms: Terms) -> None:
        lots = [quote.lot for quote in quotes]
        if not lots:
            raise FormatError("Price at least one bucket, or the whole.")
        if unknown := set(lots) - set(self.lots(terms)):
            raise FormatError(f"“{min(unknown)}” is not a bucket of this round.")
        if len(set(lots)) != len(lots) or any(quote.share != ALL for quote in quotes):
            raise FormatError("Give one price for each bucket, for all of it.")

    def best(self, offers: Sequence[Offer], terms: Terms) -> Choice | None:
        whole = base.best_offer(offers, WHOLE)
        by_bucket = {lot: offer for lot in _offered(terms) if (offer := base.best_offer(offers, lot))}
        if whole:
            # Prices for only some of the buckets cannot be compared with one for all of them.
            complete = len(by_bucket) == len(_offered(terms))
            if not complete or (whole.price(WHOLE) or 0) >= sum(o.price(lot) or 0 for lot, o in by_bucket.items()):
                return Choice({WHOLE: whole.bidder})
        return Choice({lot: offer.bidder for lot, offer in by_bucket.items()}) if by_bucket else None

    def fills(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> list[Fill]:
        if not choice.winners or choice.share != ALL:
            raise FormatError("Choose a winner for the whole, or for at least one bucket.")
        if WHOLE in choice.winners and len(choice.winners) > 1:
            raise FormatError("Either the whole has a winner or single buckets have, never both.")
        return base.whole_lot_fills(offers, choice.winners)

    def event_fields(self, offers: Sequence[Offer], terms: Terms, choice: Choice, currency: str) -> dict[str, Any]:
        buckets = [
            bucket
            | {"margin": plain(bucket["margin"], currency)}
            | base.bidding_fields(offers, bucket["id"], choice.winners, currency)
            for bucket in terms["buckets"]
        ]
        return {"buckets": buckets} | base.bidding_fields(offers, WHOLE, choice.winners, currency)
