"""The same default under LCH, OTC Clear, Nasdaq and plain pro rata.

The default's own rulebook takes it as it is. The others take its balances, results and bids, and `Assumptions` for
what they need and it lacks.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from funds.engine.allocation import allocate
from funds.engine.problems import Problem, ScenarioError, quoted
from funds.engine.reading import parse_scenario
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.scenario import (
    DEFAULTER,
    HOUSE,
    Auction,
    Bidding,
    Bucket,
    BucketAuction,
    Defaulter,
    Event,
    Member,
    Payment,
    Portfolio,
    Scenario,
    ServiceTransfer,
    Weight,
    margin_resource,
)
from funds.engine.split import split
from funds.engine.whatif.common import UNCOVERED, by_layer, left_after
from funds.engine.whatif.portable import Sale, pool_of, portable_events

LCH, OTC_CLEAR, NASDAQ, PRO_RATA = "lch", "otc-clear", "nasdaq", "pro-rata"
TITLES = {LCH: "LCH", OTC_CLEAR: "OTC Clear", NASDAQ: "Nasdaq", PRO_RATA: "Plain pro rata"}
LAYERS = {
    "margin": "Defaulter's margin",
    "contribution": "Defaulter's contribution",
    "first": "Clearing house's first capital",
    "funded": "Members' funded contributions",
    "second": "Clearing house's second capital",
    "unfunded": "Members' unfunded contributions",
    "retained": "Retained for the estate",
    UNCOVERED: "Uncovered",
}
_SAME_LAYER = {"agent_contribution": "contribution", "listed_funded": "funded", "listed_unfunded": "unfunded"}
USUAL_THRESHOLD_PERCENT = 10


@dataclass(frozen=True)
class Assumptions:
    """None, or a missing portfolio, takes the usual value. Amounts are minor units of the fund's currency."""

    second: int | None = None  # the clearing house's capital after members' funded contributions
    providers: frozenset[str] | None = None  # Nasdaq's close-out providers; a winner always is one
    holders: frozenset[str] | None = None  # who holds each portfolio's product, where the default records no positions
    margins: Mapping[str, int] = field(default_factory=dict)  # these four are by portfolio
    thresholds: Mapping[str, int] = field(default_factory=dict)
    raps: Mapping[str, Weight] = field(default_factory=dict)
    margin_shares: Mapping[str, Weight] = field(default_factory=dict)


class Burden(NamedTuple):
    """Who pays what under one rulebook. The layers add up to the net loss."""

    key: str
    title: str
    is_own: bool
    layers: dict[str, int]
    members: dict[str, int]


def family(scenario: Scenario) -> str:
    return scenario.rulebook if scenario.rulebook in TITLES else LCH


def is_left_out(event: Event) -> bool:
    """New money and transfers between services follow from one rulebook's outcome, so no column has them."""
    return isinstance(event, Payment | ServiceTransfer)


def sales_of(document: Mapping[str, Any]) -> list[Sale]:
    return [event for event in portable_events(parse_scenario(document), document) if isinstance(event, Sale)]


def usual_assumptions(document: Mapping[str, Any]) -> Assumptions:
    """Exactly what the other rulebooks need and this default lacks, each with its usual value."""
    scenario, sales = parse_scenario(document), sales_of(document)
    rules, own = RULEBOOKS[scenario.rulebook], family(scenario)
    auctions = [sale for sale in sales if sale.bidding.winner]
    held = sum(sum(defaulter.margin.values()) for defaulter in scenario.defaulters.values())
    sizes = {sale.id: abs(sale.result) or 1 for sale in sales}
    shares = split(held, sizes).shares
    margins = {sale.id: sale.margin or shares.get(sale.id) or sizes[sale.id] for sale in sales}
    hundredths = split(100_00, margins).shares
    percent = {id: Fraction(hundredths.get(id, 1), 100) for id in margins}
    bidders = frozenset(member for sale in auctions for member in sale.bidding.prices)
    providers = frozenset(member.id for member in scenario.members if member.close_out_provider)
    thresholds = {sale.id: margins[sale.id] * USUAL_THRESHOLD_PERCENT // 100 for sale in auctions}
    return Assumptions(
        second=None if "second" in rules.capital_fields else 0,
        providers=bidders if auctions and own != NASDAQ else None,
        holders=providers if auctions and not rules.market_kind else None,
        margins={} if own == NASDAQ else {sale.id: margins[sale.id] for sale in auctions},
        thresholds={} if own == OTC_CLEAR else thresholds,
        raps={} if own == OTC_CLEAR else percent,
        margin_shares={} if own == OTC_CLEAR else percent,
    )


def completed(document: Mapping[str, Any], given: Assumptions) -> Assumptions:
    """The usual assumptions, with those given in their place. What the default does not lack is ignored."""
    usual = usual_assumptions(document)
    values: dict[str, Any] = {}
    for name, value in vars(usual).items():
        chosen = getattr(given, name)
        if isinstance(value, Mapping):
            values[name] = {id: chosen.get(id, x) for id, x in value.items()}
        else:
            values[name] = value if value is None or chosen is None else chosen
    full = replace(usual, **values)
    _check(full, {member["id"] for member in document["members"]})
    return full


def _check(given: Assumptions, members: set[str]) -> None:
    problems = [
        Problem(name, f"{quoted(member)} is not a member")
        for name in ("providers", "holders")
        for member in sorted((getattr(given, name) or set()) - members)
    ]
    for name in ("margins", "raps", "margin_shares"):
        problems += [Problem(name, f"{quoted(id)} must be above 0") for id, x in getattr(given, name).items() if x <= 0]
    problems += [Problem("thresholds", f"{quoted(id)} is below 0") for id, x in given.thresholds.items() if x < 0]
    if (given.second or 0) < 0:
        problems.append(Problem("second", "must not be below 0"))
    if problems:
        raise ScenarioError(problems)


def compare(
    document: Mapping[str, Any], assumptions: Assumptions | None = None, *, version: int | None = None
) -> list[Burden]:
    """`version` is that of the default's own rulebook."""
    parsed, assumed = parse_scenario(document), completed(document, assumptions or Assumptions())
    own = replace(parsed, events=tuple(event for event in parsed.events if not is_left_out(event)))
    result = allocate(own, version=version)
    common = replace(
        own,
        events=tuple(portable_events(own, document)),
        second=own.second if assumed.second is None else assumed.second,
        members=tuple(_portable_member(own, member) for member in own.members),
        defaulters={
            party: Defaulter(held.margin, held.contribution + held.agent_contribution)
            for party, held in own.defaulters.items()
        },
    )
    # Nasdaq has only a house account, so there each client's margin meets just what it met in the default itself.
    clients = {
        party: sum(x for resource, x in result.borne.get(party, {}).items() if _is_client_margin(resource))
        for party in own.defaulters
    }
    builders: dict[str, Callable[[Scenario, Assumptions], Scenario]] = {
        LCH: _as_lch,
        OTC_CLEAR: _as_otc_clear,
        NASDAQ: _as_nasdaq,
        PRO_RATA: _as_pro_rata,
    }
    burdens = []
    for key, build in builders.items():
        is_own = key == family(own)
        layers: Counter[str] = Counter()
        members = dict.fromkeys((member.id for member in own.members), 0)
        if is_own:
            results = [result]
        elif key == OTC_CLEAR:
            results = [allocate(build(common, assumed))]
        else:
            results, balances = [], common
            for party, default in _one_by_one(common):
                default = replace(default, members=balances.members, first=balances.first, second=balances.second)
                if key != LCH:
                    default = _house_only(default, clients[party])
                    layers["margin"] += clients[party]
                built = build(default, assumed)
                results.append(allocate(built))
                balances = left_after(replace(default, rulebook=built.rulebook), results[-1])
        for one in results:
            layers[UNCOVERED] += one.uncovered
            for layer, amount in by_layer(one.borne).items():
                layers[_SAME_LAYER.get(layer, layer)] += amount
            for member in members:
                members[member] += sum(one.borne.get(member, {}).values())
        burdens.append(Burden(key, TITLES[key], is_own, {layer: layers[layer] for layer in LAYERS}, members))
    return burdens


def _is_client_margin(resource: str) -> bool:
    return resource.startswith(margin_resource("")) and resource != margin_resource(HOUSE)


def _portable_member(scenario: Scenario, member: Member) -> Member:
    """One contribution, and positions by pool. A file may give no risk, and then each position counts alike."""
    risks: dict[tuple[str, str], Weight] = {}
    unweighted = not any(member.positions.values())
    for (market, product), risk in member.positions.items():
        pool = ("", pool_of(scenario, market, product))
        risks[pool] = risks.get(pool, 0) + (1 if unweighted else risk)
    funded, unfunded = member.funded + member.listed_funded, member.unfunded + member.listed_unfunded
    return Member(member.id, funded, unfunded, positions=risks)


def _one_by_one(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Only OTC Clear allocates defaulters together. Elsewhere they follow each other, and recoveries go last."""
    for place, (party, held) in enumerate(scenario.defaulters.items(), 1):
        events = tuple(
            replace(event, defaulter=DEFAULTER)
            for event in scenario.events
            if event.type in ("completion", "member_default")
            or (place == len(scenario.defaulters) if event.type == "recovery" else event.defaulter == party)
        )
        yield party, replace(scenario, defaulters={DEFAULTER: held}, events=events)


def _house_only(scenario: Scenario, met_by_clients: int) -> Scenario:
    held = replace(scenario.defaulter, margin={HOUSE: scenario.defaulter.margin[HOUSE]})
    unused = "-" * (1 + max((len(event.id) for event in scenario.events), default=0))
    events = (Event(id=unused, type="market", result=met_by_clients), *scenario.events)
    return replace(scenario, defaulters={DEFAULTER: held}, events=events)


def _fields(event: Event, type: str) -> dict[str, Any]:
    return {
        "id": event.id,
        "type": type,
        "result": event.result,
        "account": event.account,
        "defaulter": event.defaulter,
    }


def _positioned(scenario: Scenario, assumed: Assumptions) -> tuple[Member, ...]:
    if assumed.holders is None:
        return scenario.members
    pools = {("", sale.pool): sale.margin or 1 for sale in scenario.events if isinstance(sale, Sale)}
    return tuple(replace(m, positions=pools if m.id in assumed.holders else {}) for m in scenario.members)


def _as_lch(scenario: Scenario, assumed: Assumptions) -> Scenario:
    """SwapClear's rules, with each pool standing as a market."""

    def translated(event: Event) -> Event:
        if not isinstance(event, Sale):
            return event
        if not event.bidding.winner:
            return Event(**_fields(event, "market"))
        where = {"market": event.pool, "product": "IRS", "currency": scenario.currency}
        return Auction(**_fields(event, "auction") | where, bidding=event.bidding)

    members = tuple(
        replace(m, kind="swapclear", positions={(pool, "IRS"): risk for (_, pool), risk in m.positions.items()})
        for m in _positioned(scenario, assumed)
    )
    return replace(scenario, rulebook="lch-rates", members=members, events=tuple(map(translated, scenario.events)))


def _as_otc_clear(scenario: Scenario, assumed: Assumptions) -> Scenario:
    def translated(event: Event) -> Event:
        if not isinstance(event, Sale):
            return event
        weights = {"rap": assumed.raps[event.id], "margin_share": assumed.margin_shares[event.id]}
        if not event.bidding.winner:
            return Portfolio(**_fields(event, "termination") | weights)
        where = {"market": "", "product": event.pool, "currency": scenario.currency}
        threshold = assumed.thresholds[event.id]
        return Auction(**_fields(event, "auction") | weights | where, bidding=event.bidding, riskiness=threshold)

    events = tuple(map(translated, scenario.events))
    return replace(scenario, rulebook=OTC_CLEAR, members=_positioned(scenario, assumed), events=events)


def _as_nasdaq(scenario: Scenario, assumed: Assumptions) -> Scenario:
    """Each portfolio is a bucket, sold while the later ones are not yet offered."""
    unsold = sum(assumed.margins.get(event.id, 0) for event in scenario.events if isinstance(event, Sale))
    events = []
    for event in scenario.events:
        if isinstance(event, Sale) and (winner := event.bidding.winner):
            may_bid, margin = (assumed.providers or frozenset()) | {winner}, assumed.margins[event.id]
            bidding = Bidding({m: price for m, price in event.bidding.prices.items() if m in may_bid}, winner)
            buckets = (Bucket("sold", margin, True, bidding), Bucket("rest", unsold - margin, False, Bidding({})))
            event = BucketAuction(**_fields(event, "bucket_auction"), margin=unsold, buckets=buckets, whole=Bidding({}))
            unsold -= margin
        events.append(event)
    return replace(scenario, rulebook=NASDAQ, events=tuple(events))


def _as_pro_rata(scenario: Scenario, assumed: Assumptions) -> Scenario:
    """Nasdaq's waterfall is plain pro rata when nobody has earned a tier."""
    events = (Event(**_fields(e, "market")) if isinstance(e, Sale) else e for e in scenario.events)
    return replace(scenario, rulebook=NASDAQ, events=tuple(events))
