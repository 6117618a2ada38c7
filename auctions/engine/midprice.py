"""The mid-price auction and the auction by shares that follows it. Prices are in basis points, and exact.

A higher price favours the clearing house.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from auctions.engine.formats import ALL, FormatError, Offer
from auctions.engine.formats.shares import filled_by_price
from funds.engine.split import split

TICKS = 10_000  # a quoted price is a whole number of these to a basis point


class TwoSided(NamedTuple):
    """One participant's quote, in ticks. Quotes are passed in the order of receipt, which settles ties."""

    participant: str
    bid: int
    offer: int


class Mid(NamedTuple):
    price: Fraction  # in ticks
    crossed: list[tuple[str, str]]  # buyer and seller of each pair that must trade
    crossing_price: Fraction | None


class Won(NamedTuple):
    bidder: str
    share: int  # hundredths of a percent
    cash: int  # what the winner pays


class Sale(NamedTuple):
    winners: list[Won]
    last_price: int | None
    proceeds: dict[str, int]  # by account
    returned: dict[str, int]  # the unsold notional, by account


def check_quote(bid: int, offer: int) -> None:
    if bid > offer:
        raise FormatError("A bid cannot be above its own offer.")


def _mean(prices: Sequence[int]) -> Fraction:
    return Fraction(sum(prices), len(prices))


def find_mid(quotes: Sequence[TwoSided]) -> Mid:
    """Return the mid of one or more quotes. No bid is above its own offer, so the last pair never crosses."""
    by_bid, by_offer = sorted(quotes, key=lambda quote: -quote.bid), sorted(quotes, key=lambda quote: quote.offer)
    pairs = list(zip(by_bid, by_offer, strict=True))
    crossed = [(buyer, seller) for buyer, seller in pairs if buyer.bid > seller.offer]
    left = pairs[len(crossed) :]
    kept = left[: -(-len(left) // 4)]
    price = (_mean([buyer.bid for buyer, _ in kept]) + _mean([seller.offer for _, seller in kept])) / 2
    dropped = [price for buyer, seller in crossed for price in (buyer.bid, seller.offer)]
    names = [(buyer.participant, seller.participant) for buyer, seller in crossed]
    return Mid(price, names, _mean(dropped) if dropped else None)


def within_limit(price: int, mid: Fraction, limit: int) -> bool:
    return abs(price - mid) <= limit


def sell(
    offers: Sequence[Offer],
    *,
    mid: Fraction,
    limit: int,
    pricing: str,
    notionals: Mapping[str, int],
    million: int,
    point_value: int,
) -> Sale:
    """Return the sale. `notionals` (by account), `million` and `point_value` (per bp per million) are minor units."""
    near = [offer._replace(quotes=[q for q in offer.quotes if within_limit(q.price, mid, limit)]) for offer in offers]
    filled, total = filled_by_price(near, None, ALL), sum(notionals.values())
    shares: Counter[str] = Counter()
    value: dict[str, Fraction] = {}
    for price, winners in filled.items():
        points = ((min(filled) if pricing == "uniform" else price) - mid) / TICKS
        for bidder, share in winners.items():
            shares[bidder] += share
            value[bidder] = value.get(bidder, 0) + Fraction(total * share, million * ALL) * points * point_value
    won = [Won(bidder, shares[bidder], round(value[bidder])) for bidder in sorted(shares)]
    unsold = round(Fraction(total * (ALL - shares.total()), ALL))
    proceeds = split(sum(winner.cash for winner in won), notionals).shares
    return Sale(won, min(filled, default=None), proceeds, split(unsold, notionals).shares)
