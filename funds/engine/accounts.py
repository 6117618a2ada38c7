"""The attribution of an event's result to the defaulter's accounts."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from funds.engine.scenario import Event, Port, Scenario, Weight
from funds.engine.split import split

Tree = Mapping[str, Mapping[str, Weight]]


class Attribution(NamedTuple):
    """One line of working: `account` took `amount` of the result of `parent`, by `weight`."""

    parent: str  # empty for a pool that has no name
    account: str
    weight: Weight
    amount: int
    is_client: bool  # a margin account, at the bottom of the tree


def attribute(scenario: Scenario, event: Event, daily_events: Container[str]) -> dict[str, int]:
    """Return the event's result by account, in id order. Every account concerned is there, even with nothing."""
    lines = attribution_lines(
        scenario.management_accounts, event.account, event.result, daily=event.type in daily_events
    )
    return dict(sorted((line.account, line.amount) for line in lines if line.is_client))


def margin_to_keep(scenario: Scenario, daily_events: Container[str]) -> dict[tuple[str, str], int]:
    """Return what an account must keep after an event, by the ids of both, for the margin that later ports paid out."""
    needed: dict[str, int] = {}
    kept = {}
    for event in reversed(scenario.events):
        if isinstance(event, Port) and event.margin:
            needed[str(event.account)] = needed.get(str(event.account), 0) + event.margin
        elif needed and event.result:
            for account, part in attribute(scenario, event, daily_events).items():
                if account in needed:
                    kept[event.id, account] = needed[account]
                    needed[account] = max(needed[account] - max(part, 0), 0)
    return kept


def attribution_lines(
    tree: Tree, account: str | Mapping[str, Weight], result: int, *, daily: bool
) -> list[Attribution]:
    """Return a result's attributions: level by level if `daily`, else split directly over the accounts beneath."""
    top = account if isinstance(account, str) and account in tree else ""
    if not (top and daily):
        tree = {top: accounts_beneath(tree, account)}
        return [line._replace(is_client=True) for line in _one_level(tree, top, result)]
    lines = _one_level(tree, top, result)
    for line in lines:  # the list grows as it is read
        if not line.is_client:
            lines += _one_level(tree, line.account, line.amount)
    return lines


def _one_level(tree: Tree, parent: str, result: int) -> list[Attribution]:
    shares = split(result, tree[parent]).shares
    return [Attribution(parent, part, x, shares.get(part, 0), part not in tree) for part, x in tree[parent].items()]


def accounts_beneath(tree: Tree, account: str | Mapping[str, Weight]) -> dict[str, Weight]:
    """Return the margin accounts that an event's `account` stands for, with their weights at the bottom of the tree."""
    found: dict[str, Weight] = {}
    pending: list[tuple[str, Weight]] = [(account, 1)] if isinstance(account, str) else list(account.items())
    while pending:
        name, weight = pending.pop()
        if name in tree:
            pending.extend(tree[name].items())
        else:
            found[name] = weight
    return found
