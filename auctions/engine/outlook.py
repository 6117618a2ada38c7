"""A bidder's what-if: its own charge against the size of a portfolio's loss, by how it bids.

The real engine runs on the firm and ten made-up rivals, who share what the layer totals leave. `Known` is the only
input, so nothing that a member is not told can reach the result.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from funds.engine import DEFAULTER, HOUSE, Event, Member, Rulebook, Scenario, allocate
from funds.engine.rulebooks.nasdaq.tiers import TIERS
from funds.engine.scenario import Auction, Bidding, Bucket, BucketAuction, Defaulter, Portfolio, Weight

OWN = "own"
_RIVALS = tuple(f"rival {number}" for number in range(10))
_BEST_RIVAL, _BIDDING_RIVALS = _RIVALS[0], _RIVALS[:8]
_FUNDED, _UNFUNDED = ("funded", "listed_funded"), ("unfunded", "listed_unfunded")
# Where the lines are worked out, in thousandths of a layer. Bidding matters most early in each.
_INTO_FUNDED, _INTO_UNFUNDED = (0, 25, 50, 100, 150, 200, 250, 350, 500, 750, 1000), (50, 150, 250, 1000)


class Holding(NamedTuple):
    left: int
    borne: int


@dataclass(frozen=True, kw_only=True)
class Known:
    """What one member knows: its own figures, the layer totals, and what bidders are told of the portfolio."""

    rules: Rulebook
    currency: str
    net_loss: int
    layers: tuple[tuple[str, Holding], ...]
    own: tuple[tuple[str, Holding], ...]
    kind: str = ""
    positions: tuple[tuple[tuple[str, str], Weight], ...] = ()
    tiers: tuple[tuple[str, int], ...] = ()
    market: str = ""
    product: str = ""
    rap: int = 10_000  # hundredths of a percent
    threshold: int = 0
    buckets: tuple[tuple[int, bool], ...] = ()  # margin, and whether it is offered

    @property
    def nets_losses(self) -> bool:
        """Whether the whole default is shared afresh, so that this bid also moves the charges made so far."""
        return "buckets" in self.asked

    @property
    def asked(self) -> tuple[str, ...]:
        return self.rules.event_fields(self.rules.auction_event)


class Point(NamedTuple):
    """A loss on the portfolio, and what the firm would then have borne in the whole default."""

    loss: int
    no_bid: int
    short: int
    winning: int


def _balances(known: Known, holdings: tuple[tuple[str, Holding], ...]) -> dict[str, int]:
    return {key: held.left + (held.borne if known.nets_losses else 0) for key, held in holdings}


def _stand_in(known: Known) -> Scenario:
    rules, totals, own = known.rules, _balances(known, known.layers), _balances(known, known.own)
    mine = {resource: own.get(resource, 0) for resource in (*_FUNDED, *_UNFUNDED)}
    members = [_member(OWN, mine, known.kind, dict(known.positions))]
    kind = max(rules.member_kinds, key=lambda kind: len(rules.member_fields_for(kind)), default="")
    positions: dict[tuple[str, str], Weight] = {(known.market, known.product): 1, ("elsewhere", "other"): 3}
    for place, rival in enumerate(_RIVALS):
        parts = {resource: (totals.get(resource, 0) - x + place) // len(_RIVALS) for resource, x in mine.items()}
        members.append(_member(rival, parts, kind, positions))
    estate = sum(totals.get(layer.key, 0) for layer in rules.all_layers if layer.party == DEFAULTER)
    return Scenario(
        rulebook=rules.name,
        currency=known.currency,
        defaulters={DEFAULTER: Defaulter({HOUSE: 0}, estate, kind=kind if kind in rules.defaulter_kinds else "")},
        first=totals.get("first", 0),
        second=totals.get("second", 0),
        members=tuple(members),
    )


def _member(id: str, held: dict[str, int], kind: str, positions: dict[tuple[str, str], Weight]) -> Member:
    return Member(
        id, held["funded"], held["unfunded"], held["listed_funded"], held["listed_unfunded"], kind, True, positions
    )


def _bidding(own_price: int | None) -> Bidding:
    """The winner bids 0, and every short bid is one unit below."""
    prices = dict.fromkeys(_BIDDING_RIVALS, -1) | ({} if own_price is None else {OWN: own_price})
    winner = OWN if own_price == 0 else _BEST_RIVAL
    return Bidding(prices | {winner: 0}, winner)


def _so_far(known: Known) -> BucketAuction:
    """One made-up sale that has the default's net loss so far, and earns the firm the tiers that it holds."""
    earned, (junior, third, second, first) = dict(known.tiers), TIERS
    # Scaled up, so that a gap can fall between a tenth and a fifth of any margin.
    margins = {tier: 100 * earned.get(tier, 0) for tier in TIERS}
    results = {
        junior: Bidding({}),
        third: Bidding({_BEST_RIVAL: 0, OWN: -margins[third] * 15 // 100}, _BEST_RIVAL),
        second: _bidding(-1),
        first: _bidding(0),
    }
    buckets = [Bucket(tier, margin, True, results[tier]) for tier, margin in margins.items() if margin]
    return BucketAuction(
        id="so far",
        type=known.rules.auction_event,
        result=-known.net_loss,
        margin=1,
        buckets=tuple(buckets) or (Bucket(junior, 1, True, results[junior]),),
        whole=Bidding({}),
    )


def _events(known: Known, loss: int, bidding: Bidding) -> tuple[Event, ...]:
    type = known.rules.auction_event
    if known.nets_losses:
        buckets = tuple(Bucket(str(n), 100 * x, offered, Bidding({})) for n, (x, offered) in enumerate(known.buckets))
        margin = sum(bucket.margin for bucket in buckets)
        return _so_far(known), BucketAuction(
            id="sale", type=type, result=-loss, margin=margin, buckets=buckets, whole=bidding
        )
    if "bids" not in known.asked:
        return (Event(id="sale", type=type, result=-loss),)
    sale = Auction(
        id="sale",
        type=type,
        result=-loss,
        market=known.market,
        product=known.product,
        currency=known.currency,
        bidding=bidding,
        riskiness=known.threshold,
        rap=max(known.rap, 1),
    )
    return (sale, Portfolio(id="rest", type="termination", rap=10_000 - known.rap)) if known.rap < 10_000 else (sale,)


def _losses(known: Known, scenario: Scenario) -> list[int]:
    funded = sum(member.funded + member.listed_funded for member in scenario.members)
    unfunded = sum(member.unfunded + member.listed_unfunded for member in scenario.members)
    start = scenario.defaulter.contribution + scenario.first - (known.net_loss if known.nets_losses else 0)
    losses = {0, *(start + funded * part // 1000 for part in _INTO_FUNDED)}
    losses |= {start + funded + scenario.second + unfunded * part // 1000 for part in (0, *_INTO_UNFUNDED)}
    return sorted(loss for loss in losses if loss >= 0)


@lru_cache(maxsize=1024)
def points(known: Known) -> tuple[Point, ...]:
    """From no loss to the loss that uses up every layer."""
    scenario = _stand_in(known)
    stands = 0 if known.nets_losses else sum(held.borne for _, held in known.own)

    def charge(loss: int, own_price: int | None) -> int:
        changed = replace(scenario, events=_events(known, loss, _bidding(own_price)))
        return stands + sum(allocate(changed, version=known.rules.version).borne.get(OWN, {}).values())

    return tuple(Point(x, charge(x, None), charge(x, -1), charge(x, 0)) for x in _losses(known, scenario))


def assumptions(known: Known) -> list[str]:
    stated = [
        "It uses your firm's own figures and the layer totals, and no other firm's bid, balance or position.",
        "All that is left of the defaulter's resources can meet this loss, and no other loss or gain follows.",
    ]
    if "bids" not in known.asked:
        return [*stated, "Under this rulebook bidding does not change your share, so the three lines are the same."]
    stated.append(
        "The rest of the fund belongs to ten equal firms. Two do not bid, and the others bid just short of the winner, "
        "as your firm does on the “bidding short” line. One of them wins unless your firm does."
    )
    if known.nets_losses:
        stated.append(
            "The winner takes all that is offered, and a short bid earns tier 2. Your firm keeps the tiers that it has "
            "earned, and all of its junior part can still be earned. The bidding firms have earned about as much."
        )
    elif "rap" in known.asked:
        stated.append(
            "All ten hold this product. The other portfolios lose nothing more, and give their surplus pro rata. "
            "A bid further below the winner than the threshold is junior, like a holder's failure to bid."
        )
    else:
        stated.append(
            "Each has a quarter of its risk in this portfolio's market and product. A bid further below the winner "
            "than theirs would be charged sooner."
        )
    return [*stated, "The winner's own profit or loss on the trades is not counted."]
