"""Nasdaq's column in the comparison of rulebooks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from funds.engine.rulebooks.comparing import SECOND_CAPITAL, Assumptions, Comparison, Need, Sale, common_fields
from funds.engine.rulebooks.nasdaq.declarations import Bucket, BucketAuction
from funds.engine.scenario import Bidding, Event, Scenario
from funds.engine.split import split

_NEEDS = {
    "providers": Need(
        "Close-out providers",
        "Only their bids earn tiers, and a winner always counts as one. Usually every member that bid.",
    ),
    "margins": Need("Margin", "Usually the defaulter's margin, shared by the size of each portfolio's result."),
}


class _Tiers(Comparison):
    def sales(self, event: Event, title: str) -> Iterator[Event]:
        assert isinstance(event, BucketAuction)
        if event.whole.winner:
            yield Sale(
                **common_fields(event, "sale"), title=title, bidding=event.whole, pool=event.id, margin=event.margin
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
            prices = {member: best + gap.get(bucket.id, 0) for member, gap in gaps.items()} | dict(
                bucket.bidding.prices
            )
            bidding = Bidding(prices, bucket.bidding.winner)
            name = f"{title}: {bucket.id}"
            yield Sale(id=id, type="sale", result=best, title=name, bidding=bidding, pool=id, margin=bucket.margin)

    def usual(self, sales: Sequence[Sale]) -> dict[str, Any]:
        auctions = [sale for sale in sales if sale.bidding.winner]
        bidders = frozenset(member for sale in auctions for member in sale.bidding.prices)
        return {"providers": bidders or None, "margins": {sale.id: sale.margin for sale in auctions}}

    def adopt(self, scenario: Scenario, assumed: Assumptions) -> Scenario:
        """Return the default with each portfolio as a bucket, sold while the later ones are not yet offered."""
        unsold = sum(assumed.margins.get(event.id, 0) for event in scenario.events if isinstance(event, Sale))
        events = []
        for event in scenario.events:
            if isinstance(event, Sale) and (winner := event.bidding.winner):
                may_bid, margin = (assumed.providers or frozenset()) | {winner}, assumed.margins[event.id]
                bidding = Bidding({m: price for m, price in event.bidding.prices.items() if m in may_bid}, winner)
                buckets = (Bucket("sold", margin, True, bidding), Bucket("rest", unsold - margin, False, Bidding({})))
                fields = common_fields(event, "bucket_auction")
                event = BucketAuction(**fields, margin=unsold, buckets=buckets, whole=Bidding({}))
                unsold -= margin
            events.append(event)
        return replace(scenario, events=tuple(events))


COMPARISON = _Tiers("nasdaq", "Nasdaq", SECOND_CAPITAL | _NEEDS)
