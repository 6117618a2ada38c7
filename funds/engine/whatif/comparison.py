"""The same default under each clearing house's rules, and under plain pro rata.

The default's own rulebook takes it as it is. The others take its balances, results and bids, and `Assumptions` for
what they need and it lacks.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from funds.engine.allocation import allocate_under, rules_of
from funds.engine.problems import Problem, ScenarioError, quoted
from funds.engine.reading import parse_scenario
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import Rulebook
from funds.engine.rulebooks.comparing import Assumptions, Need, Sale
from funds.engine.scenario import (
    DEFAULTER,
    HOUSE,
    Defaulter,
    Event,
    Member,
    Payment,
    Scenario,
    ServiceTransfer,
    Weight,
    margin_resource,
)
from funds.engine.split import split
from funds.engine.whatif.common import UNCOVERED, by_layer, scenario_for_next_default
from funds.engine.whatif.portable import portable_events
from funds.engine.whatif.pro_rata import ProRata

_PRO_RATA = ProRata()
LAYERS = {layer.key: layer.title for layer in _PRO_RATA.layers} | {
    "retained": "Retained for the estate",
    UNCOVERED: "Uncovered",
}


class Burden(NamedTuple):
    """The amounts that each layer and member bears under one rulebook. The layers add up to the net loss."""

    key: str
    title: str
    is_own: bool
    layers: dict[str, int]
    members: dict[str, int]


def compared_rulebooks() -> list[Rulebook]:
    """Return the rulebook behind each column."""
    names = dict.fromkeys(rules.comparison.rulebook or rules.comparison.key for rules in RULEBOOKS.values())
    return [*(RULEBOOKS[name] for name in names), _PRO_RATA]


def needs() -> dict[str, Need]:
    """Return the words for each assumption that a column needs, in the order of `Assumptions`."""
    words = {name: need for rules in compared_rulebooks() for name, need in rules.comparison.needs.items()}
    return {name: words[name] for name in vars(Assumptions()) if name in words}


def is_left_out(event: Event) -> bool:
    """Return whether no column has the event: new money and service transfers follow from one rulebook's outcome."""
    return isinstance(event, Payment | ServiceTransfer)


def sales_of(document: Mapping[str, Any]) -> list[Sale]:
    return [event for event in portable_events(parse_scenario(document), document) if isinstance(event, Sale)]


def usual_assumptions(document: Mapping[str, Any]) -> Assumptions:
    """Return exactly what the other rulebooks need and this default lacks, each with its usual value."""
    scenario, sales = parse_scenario(document), sales_of(document)
    own = RULEBOOKS[scenario.rulebook]
    held = sum(sum(defaulter.margin.values()) for defaulter in scenario.defaulters.values())
    sizes = {sale.id: abs(sale.result) or 1 for sale in sales}
    shares = split(held, sizes).shares
    sales = [replace(sale, margin=sale.margin or shares.get(sale.id) or sizes[sale.id]) for sale in sales]
    may_bid = frozenset(member.id for member in scenario.members if not own.bar_to_bidding(member, ""))
    usual: dict[str, Any] = {"second": 0, "holders": may_bid if any(sale.bidding.winner for sale in sales) else None}
    for rules in compared_rulebooks():
        usual |= rules.comparison.usual(sales)
    recorded = {*own.comparison.needs, *_capital(own, scenario)}
    return Assumptions(**{name: usual[name] for name in needs() if name not in recorded})


def assumptions_with_usual_values(document: Mapping[str, Any], given: Assumptions) -> Assumptions:
    """Return the usual assumptions, with those given in their place. What the default does not lack is ignored."""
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
    """Return who pays what under each rulebook. `version` overrides that of the default's own rulebook."""
    parsed, assumed = parse_scenario(document), assumptions_with_usual_values(document, assumptions or Assumptions())
    own = replace(parsed, events=tuple(event for event in parsed.events if not is_left_out(event)))
    own_rules = rules_of(own, version)
    result, capital = allocate_under(own_rules, own), _capital(own_rules, own)
    common = replace(
        own,
        events=tuple(portable_events(own, document)),
        first=capital["first"],
        second=capital["second"] if assumed.second is None else assumed.second,
        members=tuple(_portable_member(own_rules, member) for member in own.members),
        defaulters={party: Defaulter(held.margin, held.beyond_margin) for party, held in own.defaulters.items()},
    )
    # Where there is only a house account, each client's margin meets just what it met in the default itself.
    clients = {
        party: sum(x for resource, x in result.borne.get(party, {}).items() if _is_client_margin(resource))
        for party in own.defaulters
    }
    burdens = []
    for rules in compared_rulebooks():
        column, layers = rules.comparison, Counter[str]()
        members = dict.fromkeys((member.id for member in own.members), 0)
        if is_own := column.key == own_rules.comparison.key:
            rules, results = own_rules, [result]
        elif rules.allocates_defaulters_together:
            results = [allocate_under(rules, column.adopt(common, assumed))]
        else:
            results, balances = [], common
            for party, default in _one_by_one(common):
                default = default.with_values(
                    members=balances.members, **{x: balances.value(x) for x in rules.capital_fields}
                )
                if not rules.has_client_accounts:
                    default = _house_only(default, clients[party])
                    layers["margin"] += clients[party]
                results.append(allocate_under(rules, column.adopt(default, assumed)))
                balances = scenario_for_next_default(rules, default, results[-1])
        rows = _rows_of(rules)
        for one in results:
            layers[UNCOVERED] += one.uncovered
            for layer, amount in by_layer(one.borne).items():
                layers[rows.get(layer, layer)] += amount
            for member in members:
                members[member] += sum(one.borne.get(member, {}).values())
        burdens.append(Burden(column.key, column.title, is_own, {layer: layers[layer] for layer in LAYERS}, members))
    return burdens


def _rows_of(rules: Rulebook) -> dict[str, str]:
    """Return the row of `LAYERS` in which each layer counts. Capital is second once it ranks after members' money."""
    rows: dict[str, str] = {}
    for layer in rules.all_layers:
        by_party = {
            "defaulter": "contribution",
            "clearing_house": "second" if layer.prefunded and "funded" in rows.values() else "first",
            "members": "funded" if layer.prefunded else "unfunded",
        }
        rows[layer.key] = layer.key if layer.key in LAYERS else by_party[layer.party]
    return rows


def _capital(rules: Rulebook, scenario: Scenario) -> Counter[str]:
    """Return the default's capital in the rows `first` and `second`, if its rulebook has any there."""
    rows, capital = _rows_of(rules), Counter[str]()
    for name in rules.capital_fields:
        capital[rows[name]] += scenario.value(name)
    return capital


def _is_client_margin(resource: str) -> bool:
    return resource.startswith(margin_resource("")) and resource != margin_resource(HOUSE)


def _portable_member(rules: Rulebook, member: Member) -> Member:
    """Return the member with one contribution, and positions by pool. If no risk is given, each counts alike."""
    risks: dict[tuple[str, str], Weight] = {}
    unweighted = not any(member.positions.values())
    for (market, product), risk in member.positions.items():
        pool = ("", rules.pool_label(market, product))
        risks[pool] = risks.get(pool, 0) + (1 if unweighted else risk)
    return Member(member.id, *rules.contributions_of(member), positions=risks)


def _one_by_one(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Yield each defaulter and a default of its own. Recoveries go with the last."""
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
