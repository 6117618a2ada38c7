"""The model's own sharing-out, after docs/rulebooks/money.md. It imports nothing of the product."""

from collections import Counter


def split(amount, weights):
    """Share an amount by weight. The spare units go to the largest fractions, and among equals to the smaller id."""
    weights = {party: weight for party, weight in weights.items() if weight > 0}
    whole = sum(weights.values())
    shares = Counter({party: amount * weight // whole for party, weight in weights.items()})
    by_fraction = sorted(weights, key=lambda party: (-(amount * weights[party] % whole), party))
    shares.update(by_fraction[: amount - shares.total()])
    return +shares


def pro_rata(amount, balances):
    """Take as much of an amount as these balances hold, in proportion to them."""
    return split(max(min(amount, sum(x for x in balances.values() if x > 0)), 0), balances)
