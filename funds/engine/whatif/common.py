"""Helpers on scenarios and results that sandboxes, comparisons and simulations all need."""

from collections import Counter
from collections.abc import Iterable

from funds.engine.result import Holdings, Result
from funds.engine.rulebooks.base import Rulebook, layer_key
from funds.engine.scenario import CLEARING_HOUSE, Member, Scenario

UNCOVERED = "uncovered"


def by_layer(holdings: Holdings) -> Counter[str]:
    totals: Counter[str] = Counter()
    for held in holdings.values():
        for resource, amount in held.items():
            totals[layer_key(resource)] += amount
    return totals


def scenario_for_next_default(rules: Rulebook, scenario: Scenario, result: Result) -> Scenario:
    """Return the scenario with the balances at which the next default of the same period opens."""
    carried = (*rules.funded_resources, *(() if rules.unfunded_renews_each_default else rules.unfunded_resources))

    def left(holder: Member | Scenario, party: str, resources: Iterable[str]) -> dict[str, int]:
        borne = result.borne.get(party, {})
        return {resource: holder.value(resource) - borne[resource] for resource in resources if resource in borne}

    members = [m.with_values(**less) if (less := left(m, m.id, carried)) else m for m in scenario.members]
    return scenario.with_values(members=tuple(members), **left(scenario, CLEARING_HOUSE, rules.capital_fields))
