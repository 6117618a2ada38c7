"""Attributes an event's result to the defaulter's accounts."""

from collections.abc import Mapping

from funds.engine.scenario import Event, Scenario, Weight
from funds.engine.split import split

Tree = Mapping[str, Mapping[str, Weight]]

_DAILY_RESULTS = ("market", "exchange")


def attribute(scenario: Scenario, event: Event) -> dict[str, int]:
    """The result by account, in id order. Every account that the event concerns is there, even with nothing."""
    tree = scenario.management_accounts
    weights = accounts_beneath(tree, event.account)
    if isinstance(event.account, str) and event.type in _DAILY_RESULTS:
        shares = _down_the_tree(tree, event.account, event.result)
    else:
        shares = split(event.result, weights).shares
    return {account: shares.get(account, 0) for account in sorted(weights)}


def accounts_beneath(tree: Tree, account: str | Mapping[str, Weight]) -> dict[str, Weight]:
    """The margin accounts that an event's `account` stands for, with their weights at the bottom of the tree."""
    found: dict[str, Weight] = {}
    pending: list[tuple[str, Weight]] = [(account, 1)] if isinstance(account, str) else list(account.items())
    while pending:
        name, weight = pending.pop()
        if name in tree:
            pending.extend(tree[name].items())
        else:
            found[name] = weight
    return found


def _down_the_tree(tree: Tree, account: str, result: int) -> dict[str, int]:
    shares = {}
    pending = [(account, result)]
    while pending:
        name, amount = pending.pop()
        if name in tree:
            pending.extend(split(amount, tree[name]).shares.items())
        else:
            shares[name] = amount
    return shares
