"""The interface that every auction format implements. A higher price is always the better bid."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dmpsite.money import plain

WHOLE = ""  # the lot that is the whole portfolio
ALL = 10_000  # shares are whole hundredths of a percent

Terms = Mapping[str, Any]


class FormatError(ValueError):
    """A bid, a choice of winners or a round's terms that the format does not allow. The message names the cause."""


class Quote(NamedTuple):
    price: int  # what the bidder pays, for 100% of the lot
    lot: str = WHOLE
    share: int = ALL


class Offer(NamedTuple):
    """One firm's standing bid. Offers are passed in the order in which they were received."""

    bidder: str
    quotes: Sequence[Quote]
    accepted: bool = True

    def price(self, lot: str) -> int | None:
        return next((quote.price for quote in self.quotes if quote.lot == lot), None)


class Choice(NamedTuple):
    """Staff's decision on a round: a winner for each lot sold, or how much to sell by shares."""

    winners: Mapping[str, str] = {}
    share: int = ALL


class Fill(NamedTuple):
    bidder: str
    lot: str
    share: int
    cash: int  # what the winner pays


class Format(ABC):
    name: str
    title: str
    picks_winners = True
    term_names: tuple[str, ...] = ()

    def check_terms(self, terms: Terms) -> None:  # noqa: B027 - most formats have none to check
        """Raise FormatError unless a round can be run on these terms."""

    def lots(self, terms: Terms) -> list[str]:
        """Return the lots that can be bid for."""
        return [WHOLE]

    def lots_for_sale(self, terms: Terms) -> list[str]:
        return self.lots(terms)

    def counted(self, quotes: Sequence[Quote], terms: Terms) -> list[Quote]:
        """Return the part of a bid that is ranked, as prices for the lots for sale. An offer holds only these."""
        return list(quotes)

    def public_terms(self, terms: Terms) -> dict[str, Any]:
        """Return the terms that bidders are told."""
        return dict(terms)

    @abstractmethod
    def check_bid(self, quotes: Sequence[Quote], terms: Terms) -> None: ...

    @abstractmethod
    def best(self, offers: Sequence[Offer], terms: Terms) -> Choice | None:
        """Return the choice to propose by default, or None when nothing can be sold."""

    @abstractmethod
    def fills(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> list[Fill]: ...

    def terms_after(self, terms: Terms, held: Sequence[Fill]) -> Terms:
        """Return the terms on which the round is decided again while these fills stand."""
        return terms

    def offers_after(self, offers: Sequence[Offer], held: Sequence[Fill]) -> list[Offer]:
        """Return what is left of each offer while these fills stand."""
        return list(offers)

    def winning_prices(self, offers: Sequence[Offer], terms: Terms, choice: Choice) -> dict[str, int]:
        """Return the winning price of each lot, which every bidder learns once the lot is sold."""
        return {fill.lot: fill.cash for fill in self.fills(offers, terms, choice)}

    @abstractmethod
    def event_fields(self, offers: Sequence[Offer], terms: Terms, choice: Choice, currency: str) -> dict[str, Any]:
        """Return the bids and winners as the fields of a scenario file's event."""


def lot_name(lot: str) -> str:
    return lot or "the whole portfolio"


def best_offer(offers: Iterable[Offer], lot: str) -> Offer | None:
    """Return the accepted offer with the highest price for the lot, the earliest among equals, or None."""
    priced = [offer for offer in offers if offer.accepted and offer.price(lot) is not None]
    return max(priced, key=lambda offer: offer.price(lot) or 0, default=None)


def whole_lot_fills(offers: Sequence[Offer], winners: Mapping[str, str]) -> list[Fill]:
    accepted = {offer.bidder: offer for offer in offers if offer.accepted}
    fills = []
    for lot, bidder in sorted(winners.items()):
        if (price := accepted[bidder].price(lot) if bidder in accepted else None) is None:
            raise FormatError(f"The winner of {lot_name(lot)} must have an accepted bid for it.")
        fills.append(Fill(bidder, lot, ALL, price))
    return fills


def bidding_fields(offers: Sequence[Offer], lot: str, winners: Mapping[str, str], currency: str) -> dict[str, Any]:
    bids = [
        {"member": offer.bidder, "price": plain(price, currency)} | ({} if offer.accepted else {"accepted": False})
        for offer in sorted(offers, key=lambda offer: offer.bidder)
        if (price := offer.price(lot)) is not None
    ]
    return {"bids": bids} | ({"winner": winners[lot]} if lot in winners else {})
