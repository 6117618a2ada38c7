"""Nasdaq's seniorisation (Schedule 2): close-out providers earn parts of their contributions into later tiers."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from math import lcm

from funds.engine.rulebooks.nasdaq.declarations import BucketAuction
from funds.engine.scenario import Bidding, Scenario
from funds.engine.split import split

TIERS = ("Junior", "Tier 3", "Tier 2", "Tier 1")  # in the order in which they pay
_JUNIOR, _TIER_3, _TIER_2, _TIER_1 = range(4)

Margins = dict[tuple[str, int], int]  # the margin for which each member earned each tier


def funded_by_tier(scenario: Scenario) -> dict[str, dict[str, int]]:
    phases = list(_phases(scenario))
    # One denominator for all shares keeps the sums in integers.
    whole = lcm(*(worth.denominator for worth, _ in phases))
    earned = {member.id: [whole, 0, 0, 0] for member in scenario.members}
    for worth, margins in phases:
        units = worth.numerator * (whole // worth.denominator)
        for (member, tier), margin in margins.items():
            earned[member][tier] += units * margin
            earned[member][_JUNIOR] -= units * margin
    tiers = {}
    for holder in scenario.members:
        parts = split(holder.funded, dict(zip("1234", earned[holder.id], strict=True))).shares
        tiers[holder.id] = {label: parts.get(key, 0) for key, label in zip("1234", TIERS, strict=True)}
    return tiers


def _phases(scenario: Scenario) -> Iterator[tuple[Fraction, Margins]]:
    """Yield, for each hedge and auction, the share of a contribution one unit of margin is worth, and who earned it."""
    still_open = Fraction(1)
    for event in scenario.events:
        if event.type == "close_out":
            still_open *= Fraction(event.own["margin_after"], event.own["margin_before"])
        elif event.type == "hedge" and (hedged := sum(hedge["margin"] for hedge in event.own["hedges"])):
            worth = still_open / (hedged + event.own["margin_after"])
            for hedge in event.own["hedges"]:
                yield worth, {(hedge["member"], _TIER_1): hedge["margin"]}
            still_open -= worth * hedged
        elif isinstance(event, BucketAuction):
            worth = still_open / sum(bucket.margin for bucket in event.buckets)
            margins, sold = _earned_at_auction(event)
            yield worth, margins
            still_open -= worth * sold


def _earned_at_auction(auction: BucketAuction) -> tuple[Margins, int]:
    """Return the margin that the bids earned, by member and tier, and the margin of the buckets sold."""
    offered = [bucket for bucket in auction.buckets if bucket.offered]
    offered_margin = sum(bucket.margin for bucket in offered)
    if auction.whole.winner:
        grades = _grades(auction.whole, auction.whole.winning_price, auction.margin)
        return dict.fromkeys(grades.items(), offered_margin), offered_margin
    sold = [bucket for bucket in offered if bucket.bidding.winner]
    for_whole = {}
    if len(sold) == len(offered):
        for_whole = _grades(auction.whole, sum(bucket.bidding.winning_price for bucket in sold), offered_margin)
    margins: Margins = defaultdict(int)
    for bucket in sold:
        for_bucket = _grades(bucket.bidding, bucket.bidding.winning_price, bucket.margin)
        for member in for_bucket.keys() | for_whole.keys():
            margins[member, max(for_bucket.get(member, _JUNIOR), for_whole.get(member, _JUNIOR))] += bucket.margin
    return margins, sum(bucket.margin for bucket in sold)


def _grades(bidding: Bidding, winning_price: int, margin: int) -> dict[str, int]:
    grades = {}
    for member, price in bidding.prices.items():
        gap = winning_price - price
        if member == bidding.winner:
            grades[member] = _TIER_1
        elif gap <= 0 or 10 * gap < margin:
            grades[member] = _TIER_2
        elif 5 * gap < margin:
            grades[member] = _TIER_3
    return grades
