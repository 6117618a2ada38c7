"""Made-up Nasdaq events, for drills, simulations and a bidder's what-if."""

from collections.abc import Callable, Sequence
from random import Random

from dmpsite.money import plain
from funds.engine.rulebooks.inventing import OWN, RIVALS, Document, Inventor, Known, rival_bidding, written_bids
from funds.engine.rulebooks.nasdaq.declarations import PROVIDER, Bucket, BucketAuction
from funds.engine.rulebooks.nasdaq.tiers import TIERS
from funds.engine.scenario import Auction, Bidding, Event, Scenario


class NasdaqInventor(Inventor):
    drill_buckets = ("Nordic power", "German power", "Gas", "Emissions", "Options")
    replays_default = True

    def early_events(self, rng: Random, scenario: Scenario, first: int, second: int, own: int) -> list[Document]:
        providers = sorted(member.id for member in scenario.survivors if member.value(PROVIDER.name))
        hedgers = rng.sample(providers, min(len(providers), 2))
        hedges = [{"member": member, "margin": plain(own // 10, scenario.currency)} for member in hedgers]
        return [
            super().early_events(rng, scenario, first, second, own)[0],
            {"type": "hedge", "title": "Hedges, day 2", "result": -second, "hedges": hedges, "margin_after": own},
        ]

    def portfolio_terms(self, rng: Random, loss: int, part_of_margin: Callable[[int, int], int]) -> Document:
        return {"buckets": [{"id": name, "margin": part_of_margin(150, 250)} for name in self.drill_buckets]}

    def simulated(self, auctions: Sequence[Auction], threshold_percent: int) -> Sequence[Event]:
        buckets = [Bucket(auction.id, -auction.result or 1, True, auction.bidding) for auction in auctions]
        return [_sale("auction", sum(auction.result for auction in auctions), buckets, Bidding({}))] if buckets else []

    def written(self, event: Event, currency: str) -> Document:
        assert isinstance(event, BucketAuction)
        buckets = [
            {"id": bucket.id, "margin": plain(bucket.margin, currency), **written_bids(bucket.bidding, currency)}
            for bucket in event.buckets
        ]
        return {"margin": plain(event.margin, currency), "buckets": buckets}

    def outlook_events(self, sale: Auction, known: Known) -> tuple[Event, ...]:
        buckets = [Bucket(str(n), 100 * x, offered, Bidding({})) for n, (x, offered) in enumerate(known.buckets)]
        return _so_far(known), _sale(sale.id, sale.result, buckets, sale.bidding)


def _sale(id: str, result: int, buckets: Sequence[Bucket], whole: Bidding) -> BucketAuction:
    margin = sum(bucket.margin for bucket in buckets)
    return BucketAuction(id=id, type="bucket_auction", result=result, margin=margin, buckets=(*buckets,), whole=whole)


def _so_far(known: Known) -> BucketAuction:
    """Return one made-up sale that has the default's net loss so far, and earns the firm the tiers that it holds."""
    earned, (junior, third, second, first) = dict(known.tiers), TIERS
    # Scaled up, so that a gap can fall between a tenth and a fifth of any margin.
    margins = {tier: 100 * earned.get(tier, 0) for tier in TIERS}
    results = {
        junior: Bidding({}),
        third: Bidding({RIVALS[0]: 0, OWN: -margins[third] * 15 // 100}, RIVALS[0]),
        second: rival_bidding(-1),
        first: rival_bidding(0),
    }
    buckets = [Bucket(tier, margin, True, results[tier]) for tier, margin in margins.items() if margin]
    return _sale("so far", -known.net_loss, buckets or [Bucket(junior, 1, True, results[junior])], Bidding({}))
