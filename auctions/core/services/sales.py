"""The result of selling a closed round: its fills, and the event that the scenario would gain."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from auctions.core.domain import ranking, remainder
from auctions.core.models import Award, Portfolio, Round
from auctions.core.services import common, portfolios
from auctions.engine.formats import ALL, Choice, Fill, Offer
from auctions.engine.formats.base import Terms
from dmpsite.db import clock
from dmpsite.errors import Invalid
from dmpsite.money import convert, plain
from funds.core.domain.event_types import as_money
from funds.core.domain.exchange_rates import current_rate
from funds.core.domain.scenarios import Document
from funds.engine.fields import written


@dataclass(frozen=True, kw_only=True)
class Decision:
    """Staff's decision about one round, as it is kept in a proposal. Winners go by alias."""

    round: int
    winners: dict[str, str] = field(default_factory=dict)  # by lot
    share: int = ALL
    npv_change: int = 0
    costs: int = 0
    rate: str = ""  # empty for the service's current rate

    def payload(self) -> dict[str, Any]:
        return asdict(self)


def portfolio_fields(portfolio: Portfolio, asked: Collection[str]) -> Document:
    """Return the fields of an event that come from the portfolio itself."""
    known: Document = {
        "account": portfolio.account,
        "market": portfolio.market,
        "product": portfolio.product,
        "margin": plain(portfolio.margin, portfolio.currency),
    }
    # Buckets reach the event through the round, which knows which of them were offered.
    terms = {name: value for name, value in portfolio.terms.items() if name != "buckets"}
    known |= written(portfolio.default.rules.portfolio_fields, terms, portfolio.currency)
    return {key: value for key, value in known.items() if key in asked and value != ""}


class ClosedRound:
    """A closed round with its bids opened once, as it is now or as it was when `replayed` was awarded."""

    def __init__(self, round: Round, replayed: Award | None = None) -> None:
        self.round, self.portfolio, self.format = round, round.portfolio, round.auction_format
        self.bids = ranking.opened_bids(round, replayed.bids_then if replayed else None)
        self.held = remainder.held_in(round, replayed)
        self.terms = self.format.terms_after(round.terms, self.held)
        self.by_code = {bid.membership.code: bid for bid in self.bids}

    @cached_property
    def offers(self) -> list[Offer]:
        return self.format.offers_after(ranking.offers(self.bids), self.held)

    @property
    def offered_share(self) -> int:
        return int(self.terms.get("unsold", ALL))

    @cached_property
    def affiliates_offers(self) -> list[Offer]:
        """An offer for each firm that a bid names: it counts as that firm's in the loss ladder, but cannot win."""
        if not self.format.picks_winners or not any(bid.ranked.bid.affiliates for bid in self.bids):
            return []
        offers = {offer.bidder: offer for offer in self.offers}
        named = ranking.bids_by_represented_affiliate(
            (bid.ranked.bid for bid in self.bids), ranking.defaulted_member_codes(self.round.default)
        )
        return [offers[bid.invitation.membership.code]._replace(bidder=code) for code, bid in named.items()]

    def lapsed_winners(self, decision: Decision) -> list[str]:
        """Return the aliases of the winners whose bids no longer bind."""
        now, winners = clock.now(), {self.by_code[fill.bidder].ranked for fill in self.fills(decision)}
        return sorted(bid.alias for bid in winners if now > (bid.confirmed_until or self.round.binds_until))

    def best(self) -> Decision | None:
        """Return the decision to propose by default, or None when nothing can be sold."""
        if (choice := self.format.best(self.offers, self.terms)) is None:
            return None
        winners = {lot: self.by_code[code].ranked.alias for lot, code in choice.winners.items()}
        return Decision(round=self.round.pk, winners=winners, share=choice.share)

    def choice(self, decision: Decision) -> Choice:
        codes = {bid.ranked.alias: code for code, bid in self.by_code.items()}
        if not set(decision.winners.values()) <= codes.keys():
            raise Invalid("This round has no bid under that alias, or its firm has since defaulted.", field="winners")
        return Choice({lot: codes[alias] for lot, alias in decision.winners.items()}, decision.share)

    def fills(self, decision: Decision) -> list[Fill]:
        with common.refusing_format_errors():
            return self.format.fills(self.offers, self.terms, self.choice(decision))

    def winning_prices(self, decision: Decision) -> list[tuple[str, int]]:
        return list(self.format.winning_prices(self.offers, self.terms, self.choice(decision)).items())

    def passes_over_best(self, decision: Decision) -> bool:
        best = self.best()
        return best is not None and self.fills(decision) != self.fills(best)

    def rate(self, decision: Decision) -> Decimal:
        default, currency = self.round.default, self.portfolio.currency
        rate = Decimal(decision.rate) if decision.rate else current_rate(default.service, currency)
        if rate is None:
            raise Invalid(f"Give the rate from {currency} to {default.currency}.", field="rate")
        if rate <= 0 or (currency == default.currency and rate != 1):
            raise Invalid("A rate is above zero, and 1 for the fund's own currency.", field="rate")
        return rate

    def event(self, decision: Decision) -> Document:
        self.fills(decision)
        return self.event_for(decision, [*self.offers, *self.affiliates_offers], self.terms, self.choice(decision))

    def event_for(self, decision: Decision, offers: list[Offer], terms: Terms, choice: Choice) -> Document:
        default, portfolio, currency = self.round.default, self.portfolio, self.portfolio.currency
        asked, rate = portfolios.auction_event_fields(default), self.rate(decision)
        if decision.costs and "costs" not in asked:
            raise Invalid("This rulebook takes no costs with a sale.", field="costs")
        body: Document = {"type": default.rules.auction_event, "title": f"Sale of {self.round}"}
        body |= portfolio_fields(portfolio, asked)
        body |= self.format.event_fields(offers, terms, choice, currency)
        if "result" in body:  # the rulebook takes only the net figure, in the fund's currency
            net = as_money(body["result"], currency).minor + decision.npv_change
            return body | {"result": plain(convert(net, currency, Fraction(rate), default.currency), default.currency)}
        amounts = {"npv_change": decision.npv_change, "costs": decision.costs}
        body |= {key: plain(amount, currency) for key, amount in amounts.items() if amount}
        return body if currency == default.currency else body | {"currency": currency, "rate": f"{rate:f}"}


def decision_of(award: Award) -> Decision:
    proposed = award.event.proposal.payload["sales"] if award.event.proposal else []
    (decision,) = (Decision(**sale) for sale in proposed if sale["round"] == award.round_id)
    return decision


def event_with_only(award: Award, fills: Collection[remainder.AnyFill]) -> Document:
    """Return the award's event with only these of its fills. The change in value falls with the part that is sold."""
    assert award.round is not None  # only a round's award has fills
    body, decision, currency = dict(award.event_in_effect().body), decision_of(award), award.portfolio.currency
    kept, first = (
        remainder.part_sold(award.portfolio_before, award.round, each, award.offered_share)
        for each in (fills, list(award.fills.all()))
    )
    npv_change = round(decision.npv_change * kept / first)
    if "buckets" not in body:
        net, fund = sum(fill.cash for fill in fills) + npv_change, award.portfolio.default.currency
        return body | {"result": plain(convert(net, currency, Fraction(decision.rate), fund), fund)}
    sold = {fill.lot for fill in fills}
    body["buckets"] = [
        {name: value for name, value in bucket.items() if name != "winner" or bucket["id"] in sold}
        for bucket in body["buckets"]
    ]
    return body | ({"npv_change": plain(npv_change, currency)} if decision.npv_change else {})
