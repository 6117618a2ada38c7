"""An allocation without its lines: as it is stored, and masked for pages, API and charts."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dmpsite.money import Money
from funds.engine import (
    CLEARING_HOUSE,
    DEFAULTER,
    Result,
    Rulebook,
    Transfer,
    WaterfallStep,
    is_defaulter,
    layer_key,
    rulebook_version,
)
from funds.engine.result import Holdings
from funds.engine.rulebooks.base import MARGIN
from funds.engine.scenario import HOUSE, margin_resource
from funds.engine.whatif.common import by_layer

Summary = dict[str, Any]
RETAINED = "retained"
GROWING_LISTS = ("events", "flows", "steps", "transfers")  # the parts of a summary that lengthen with the events


class Flow(NamedTuple):
    event: str  # empty where a step served several events
    layer: str
    charged: int
    refunded: int


class LayerTotal(NamedTuple):
    key: str
    title: str
    party: str
    prefunded: bool
    size: int
    charged: int
    refunded: int
    left: int
    unavailable: int = 0  # margin that is still held, but cannot meet the uncovered loss

    @property
    def borne(self) -> int:
        return self.charged - self.refunded


def summarise(result: Result, scenario: Mapping[str, Any]) -> Summary:
    charged: Counter[tuple[str, str]] = Counter()
    refunded: Counter[tuple[str, str]] = Counter()
    for posting in result.postings:
        place = (posting.event or "", layer_key(posting.resource))
        charged[place] += sum(amount for amount in posting.amounts.values() if amount > 0)
        refunded[place] -= sum(amount for amount in posting.amounts.values() if amount < 0)
    # Lists of pairs where order matters: PostgreSQL's JSON does not keep the order of keys.
    return {
        "events": [
            [event["id"], event["type"], str(event.get("title") or event["id"]), result.results[event["id"]]]
            for event in scenario["events"]
        ],
        "uncovered": result.uncovered,
        "layers": [layer.key for layer in rulebook_version(result.rulebook, result.version).layers_in(result)],
        "flows": [[*place, charged[place], refunded[place]] for place in charged],
        "borne": result.borne,
        "remaining": result.remaining,
        "steps": [list(step) for step in result.steps],
        "transfers": [list(transfer) for transfer in result.transfers],
        "tiers": {member: list(map(list, tiers.items())) for member, tiers in result.tiers.items()},
    }


def still_standing(rules: Rulebook, remaining: Holdings, defaulted: Collection[str]) -> Holdings:
    """Return the balances that stand behind the default. Those of a member that has defaulted meet its own."""
    kept = {source.resource for source in rules.new_money if source.outlasts_payer}
    return remaining | {
        member: {resource: x if resource in kept else 0 for resource, x in remaining[member].items()}
        for member in defaulted
        if member in remaining
    }


def _unavailable_margin(remaining: Holdings) -> dict[str, int]:
    """Return the margin that is left beside an uncovered loss, by what it is. The waterfall could not use it."""
    estates, house = [held for party, held in remaining.items() if is_defaulter(party)], margin_resource(HOUSE)
    totals: Counter[str] = Counter()
    for held in estates:
        totals["Clients' margin"] += sum(x for key, x in held.items() if layer_key(key) == MARGIN.key and key != house)
        totals["Another defaulter's margin" if len(estates) > 1 else "House margin"] += held.get(house, 0)
    return dict(+totals)


class EventResult(NamedTuple):
    key: str
    type: str
    title: str
    result: int


@dataclass(frozen=True)
class Outcome:
    """An allocation as masked for one reader. Figures by party hold only the parties that they may see."""

    rules: Rulebook
    currency: str
    events: list[EventResult]
    uncovered: int
    unavailable: dict[str, int]  # margin that cannot meet the uncovered loss, by what it is
    layers: list[LayerTotal]
    flows: list[Flow]
    borne: Holdings
    remaining: Holdings
    tiers: dict[str, dict[str, int]]
    steps: list[WaterfallStep]
    transfers: list[Transfer]
    names: Mapping[str, str]  # of the members in `borne`, `remaining` and `tiers`

    def money(self, minor: int) -> Money:
        return Money(minor, self.currency)

    @property
    def titles(self) -> dict[str, str]:
        return {event.key: event.title for event in self.events}

    @property
    def losses(self) -> int:
        return -sum(event.result for event in self.events if event.result < 0)

    @property
    def recoveries(self) -> int:
        return sum(event.result for event in self.events if event.type == "recovery")

    @property
    def gains(self) -> int:
        return sum(event.result for event in self.events if event.result > 0) - self.recoveries

    @property
    def net_loss(self) -> int:
        return -sum(event.result for event in self.events)

    @property
    def borne_by_members(self) -> int:
        return sum(layer.borne for layer in self.layers if layer.party == "members")

    @property
    def prefunded_left(self) -> int:
        return sum(layer.left for layer in self.layers if layer.prefunded)

    def name(self, party: str) -> str:
        return party_name(party, self.names)


def party_name(party: str, names: Mapping[str, str]) -> str:
    if is_defaulter(party):
        return party.replace(f"{DEFAULTER}:", "Defaulter ") if party != DEFAULTER else "Defaulter"
    return "Clearing house" if party == CLEARING_HOUSE else names.get(party, party)


def layer_titles(rules: Rulebook) -> dict[str, str]:
    return {layer.key: layer.title for layer in rules.all_layers} | {RETAINED: "Retained for the estate"}


def resource_title(rules: Rulebook, resource: str) -> str:
    layer, _, account = resource.partition(":")
    title = layer_titles(rules).get(layer, layer)
    return f"{title} ({account})" if account else title


def balance_title(rules: Rulebook, resource: str) -> str:
    """Return the title of a prefunded resource, as one party's balance."""
    if own := rules.member_fields.get(resource):
        return own.label
    return next((layer.title for layer in rules.all_layers if layer.key == resource), resource.capitalize())


def _layers(
    rules: Rulebook, keys: list[str], flows: list[Flow], remaining: Holdings, idle_margin: int
) -> list[LayerTotal]:
    held, titles = by_layer(remaining), layer_titles(rules)
    holders = {layer.key: (layer.party, layer.prefunded) for layer in rules.all_layers}
    totals = []
    for key in (*keys, RETAINED):
        party, prefunded = holders.get(key, ("", False))
        charged = sum(flow.charged for flow in flows if flow.layer == key)
        refunded = sum(flow.refunded for flow in flows if flow.layer == key)
        size = 0 if key == RETAINED else held[key] + charged - refunded
        if size or charged or refunded:
            idle = idle_margin if key == MARGIN.key else 0
            left = held[key] - idle
            totals.append(LayerTotal(key, titles[key], party, prefunded, size, charged, refunded, left, idle))
    return totals


def mask(
    summary: Summary,
    defaulted: Collection[str],
    rules: Rulebook,
    currency: str,
    names: Mapping[str, str],
    parties: Collection[str] | None,
) -> Outcome:
    """Return the outcome for a reader who may see these parties' own figures. None means everything, steps included.

    `defaulted` are the scenario's `defaulted_members`, which a stored summary does not name.
    """

    def visible(by_party: dict[str, Any]) -> dict[str, Any]:
        return by_party if parties is None else {party: by_party[party] for party in parties if party in by_party}

    flows = [Flow(*flow) for flow in summary["flows"]]
    remaining = still_standing(rules, summary["remaining"], defaulted)
    unavailable = _unavailable_margin(remaining) if summary["uncovered"] else {}
    return Outcome(
        rules=rules,
        currency=currency,
        events=[EventResult(*event) for event in summary["events"]],
        uncovered=summary["uncovered"],
        unavailable=unavailable,
        layers=_layers(rules, summary["layers"], flows, remaining, sum(unavailable.values())),
        flows=flows,
        borne=visible(summary["borne"]),
        remaining=visible(remaining),
        tiers={member: dict(tiers) for member, tiers in visible(summary["tiers"]).items()},
        steps=[WaterfallStep(*step) for step in summary["steps"]] if parties is None else [],
        transfers=[Transfer(*transfer) for transfer in summary["transfers"]] if parties is None else [],
        names=visible(dict(names)),
    )
