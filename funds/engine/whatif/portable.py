"""A default's events as every rulebook can take them: plain results, and portfolios sold in the fund's currency."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dmpsite.money import convert
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.scenario import Auction, Bidding, BucketAuction, Event, MemberDefault, Portfolio, Scenario
from funds.engine.split import split
from funds.engine.whatif.common import CLOSING_TYPES


@dataclass(frozen=True, slots=True, kw_only=True)
class Sale(Event):
    """One portfolio. Without a winner it was terminated, or sold in a way that ranks nobody."""

    title: str
    bidding: Bidding
    pool: str  # members with a position in the same pool were expected to bid
    margin: int | None = None


def pool_of(scenario: Scenario, market: str, product: str) -> str:
    """The incentive pool where the rulebook has them, and otherwise the product."""
    label = getattr(RULEBOOKS[scenario.rulebook], "pool_label", None)
    return label(market, product) if label else product


def portable_events(scenario: Scenario, document: Mapping[str, Any]) -> list[Event]:
    written = {event["id"]: event for event in document["events"]}
    events = [part for event in scenario.events for part in _portable(scenario, event, written[event.id])]
    # A bucket's name may happen to be another event's id.
    seen: set[str] = set()
    for place, event in enumerate(events):
        while event.id in seen:
            event = events[place] = replace(event, id=f"{event.id}'")
        seen.add(event.id)
    return events


def _portable(scenario: Scenario, event: Event, written: Mapping[str, Any]) -> Iterator[Event]:
    title = str(written.get("title") or event.id)
    common: dict[str, Any] = {
        "id": event.id,
        "result": event.result,
        "account": event.account,
        "defaulter": event.defaulter,
    }
    if isinstance(event, Auction):
        rate = Fraction(Decimal(written.get("rate", 1)))
        prices = {m: convert(x, event.currency, rate, scenario.currency) for m, x in event.bidding.prices.items()}
        pool = pool_of(scenario, event.market, event.product)
        yield Sale(**common, type="sale", title=title, bidding=Bidding(prices, event.bidding.winner), pool=pool)
    elif isinstance(event, BucketAuction):
        yield from _buckets(event, title)
    elif isinstance(event, Portfolio) or event.type == "sale":
        yield Sale(**common, type="sale", title=title, bidding=Bidding({}), pool="")
    elif isinstance(event, MemberDefault) or event.type in CLOSING_TYPES:
        yield event
    elif event.result:
        yield Event(**common, type="market")


def _buckets(event: BucketAuction, title: str) -> Iterator[Event]:
    if event.whole.winner:
        whole = event.whole
        yield Sale(
            id=event.id,
            type="sale",
            result=event.result,
            title=title,
            bidding=whole,
            pool=event.id,
            margin=event.margin,
        )
        return
    sold = [bucket for bucket in event.buckets if bucket.bidding.winner]
    total = sum(bucket.bidding.winning_price for bucket in sold)
    if event.result != total:
        yield Event(id=event.id, type="market", result=event.result - total)
    # A bid for the whole stands for a bid on each bucket, with its gap shared out by margin.
    weights = {bucket.id: bucket.margin or 1 for bucket in sold}
    comparable = sold and len(sold) == sum(bucket.offered for bucket in event.buckets)
    gaps = {m: split(price - total, weights).shares for m, price in event.whole.prices.items() if comparable}
    for bucket in sold:
        id, best = f"{event.id}/{bucket.id}", bucket.bidding.winning_price
        prices = {member: best + gap.get(bucket.id, 0) for member, gap in gaps.items()} | dict(bucket.bidding.prices)
        bidding = Bidding(prices, bucket.bidding.winner)
        name = f"{title}: {bucket.id}"
        yield Sale(id=id, type="sale", result=best, title=name, bidding=bidding, pool=id, margin=bucket.margin)
