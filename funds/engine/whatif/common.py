"""What sandboxes, comparisons and simulations all need to know about scenarios and results."""

from collections import Counter
from dataclasses import replace

from funds.engine.books import MEMBER_RESOURCES
from funds.engine.result import Holdings, Result
from funds.engine.rulebooks.base import Rulebook, layer_key
from funds.engine.scenario import CLEARING_HOUSE, Scenario

UNCOVERED = "uncovered"
CLOSING_TYPES = ("completion", "recovery")


def by_layer(holdings: Holdings) -> Counter[str]:
    totals: Counter[str] = Counter()
    for held in holdings.values():
        for resource, amount in held.items():
            totals[layer_key(resource)] += amount
    return totals


def left_after(rules: Rulebook, scenario: Scenario, result: Result) -> Scenario:
    """The balances with which the next default of the same period opens."""
    renews = rules.unfunded_renews_each_default
    carried = [resource for resource in MEMBER_RESOURCES if not (renews and "unfunded" in resource)]
    members = []
    for member in scenario.members:
        borne = result.borne.get(member.id, {})
        left = {resource: getattr(member, resource) - borne[resource] for resource in carried if resource in borne}
        members.append(replace(member, **left) if left else member)
    capital = result.borne.get(CLEARING_HOUSE, {})
    return replace(
        scenario,
        members=tuple(members),
        first=scenario.first - capital.get("first", 0),
        second=scenario.second - capital.get("second", 0),
    )
