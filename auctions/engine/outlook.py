"""A bidder's what-if: its own charge against the size of a portfolio's loss, by how it bids.

The real engine runs on the firm and ten made-up rivals, who share what the layer totals leave. `Known` is the only
input, so nothing that a member is not told can reach the result.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from funds.engine import DEFAULTER, HOUSE, Event, Member, Rulebook, Scenario, allocate
from funds.engine.rulebooks.inventing import OWN, RIVALS, Holding, Known, rival_bidding
from funds.engine.scenario import Auction, Bidding, Defaulter, Weight

# Where the lines are worked out, in thousandths of a layer. Bidding matters most early in each.
_INTO_FUNDED, _INTO_UNFUNDED = (0, 25, 50, 100, 150, 200, 250, 350, 500, 750, 1000), (50, 150, 250, 1000)


class Point(NamedTuple):
    """A loss on the portfolio, and what the firm would then have borne in the whole default."""

    loss: int
    no_bid: int
    short: int
    winning: int


def _balances(known: Known, holdings: tuple[tuple[str, Holding], ...]) -> dict[str, int]:
    return {key: held.left + (held.borne if known.rules.inventor.replays_default else 0) for key, held in holdings}


def _stand_in(known: Known) -> Scenario:
    rules, totals, own = known.rules, _balances(known, known.layers), _balances(known, known.own)
    mine = {resource: own.get(resource, 0) for resource in (*rules.funded_resources, *rules.unfunded_resources)}
    members = [_member(rules, OWN, mine, known.kind, dict(known.positions))]
    kind = max(rules.member_kinds, key=lambda kind: len(rules.member_fields_for(kind)), default="")
    positions: dict[tuple[str, str], Weight] = {(known.market, known.product): 1, ("elsewhere", "other"): 3}
    for place, rival in enumerate(RIVALS):
        parts = {resource: (totals.get(resource, 0) - x + place) // len(RIVALS) for resource, x in mine.items()}
        members.append(_member(rules, rival, parts, kind, positions))
    estate = sum(totals.get(layer.key, 0) for layer in rules.all_layers if layer.party == DEFAULTER)
    return Scenario.holding(
        rulebook=rules.name,
        currency=known.currency,
        defaulters={DEFAULTER: Defaulter({HOUSE: 0}, estate, kind=kind if kind in rules.defaulter_kinds else "")},
        **{name: totals.get(name, 0) for name in rules.capital_fields},
        members=tuple(members),
    )


def _member(
    rules: Rulebook, id: str, held: dict[str, int], kind: str, positions: dict[tuple[str, str], Weight]
) -> Member:
    return Member.holding(id=id, kind=kind, positions=positions, **held, **dict.fromkeys(rules.bidder_flags, True))


def _events(known: Known, loss: int, bidding: Bidding) -> tuple[Event, ...]:
    type = known.rules.auction_event
    if not known.rules.ranking_title:
        return (Event(id="sale", type=type, result=-loss),)
    where: dict[str, Any] = {"market": known.market, "product": known.product, "currency": known.currency}
    return known.rules.inventor.outlook_events(
        Auction(id="sale", type=type, result=-loss, bidding=bidding, **where), known
    )


def _losses(known: Known, scenario: Scenario) -> list[int]:
    funded, unfunded = map(sum, zip(*map(known.rules.contributions_of, scenario.members), strict=True))
    start = scenario.defaulter.contribution + scenario.first - known.net_loss * known.rules.inventor.replays_default
    losses = {0, *(start + funded * part // 1000 for part in _INTO_FUNDED)}
    losses |= {start + funded + scenario.second + unfunded * part // 1000 for part in (0, *_INTO_UNFUNDED)}
    return sorted(loss for loss in losses if loss >= 0)


@lru_cache(maxsize=1024)
def points(known: Known) -> tuple[Point, ...]:
    """Return the firm's charges at each loss, from no loss to the loss that uses up every layer."""
    scenario = _stand_in(known)
    stands = 0 if known.rules.inventor.replays_default else sum(held.borne for _, held in known.own)

    def charge(loss: int, own_price: int | None) -> int:
        changed = replace(scenario, events=_events(known, loss, rival_bidding(own_price)))
        return stands + sum(allocate(changed, version=known.rules.version).borne.get(OWN, {}).values())

    return tuple(Point(x, charge(x, None), charge(x, -1), charge(x, 0)) for x in _losses(known, scenario))


def assumptions(known: Known) -> list[str]:
    stated = [
        "It uses your firm's own figures and the layer totals, and no other firm's bid, balance or position.",
        "All that is left of the defaulter's resources can meet this loss, and no other loss or gain follows.",
    ]
    if not known.rules.ranking_title:
        return [*stated, "Under this rulebook bidding does not change your share, so the three lines are the same."]
    stated.append(
        "The rest of the fund belongs to ten equal firms. Two do not bid, and the others bid just short of the winner, "
        "as your firm does on the “bidding short” line. One of them wins unless your firm does."
    )
    return [
        *stated,
        *filter(None, [known.rules.outlook_assumption]),
        "The winner's own profit or loss on the trades is not counted.",
    ]
