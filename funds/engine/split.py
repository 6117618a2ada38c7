"""The one routine by which every rulebook shares an amount out. It uses integers only."""

from collections.abc import Mapping
from fractions import Fraction
from math import lcm
from typing import NamedTuple, cast


class Split(NamedTuple):
    shares: dict[str, int]  # only parties that take something
    outstanding: int  # what no party could take


class LastPass(NamedTuple):
    """The state of a split once no portion exceeds its cap."""

    capped: dict[str, int]  # the parties that took their caps and left
    weights: Mapping[str, int]  # the parties still in
    amount: int  # what those still share


def split(amount: int, weights: Mapping[str, int | Fraction], caps: Mapping[str, int] | None = None) -> Split:
    """Return `amount` shared by weight, within caps. Spare units go to the largest fractions, then the smaller id."""
    if amount < 0:
        shares, outstanding = split(-amount, weights, caps)
        return Split({party: -share for party, share in shares.items()}, -outstanding)
    capped, live, left = last_pass(amount, whole_weights(weights), caps)
    if not live:
        return Split(capped, left)
    shares = _round_portions(left, live)
    shares.update(capped)
    return Split(shares, 0)


def pro_rata(amount: int, balances: Mapping[str, int]) -> Split:
    return split(amount, balances, balances)


def whole_weights(weights: Mapping[str, int | Fraction]) -> Mapping[str, int]:
    """Return the weights as integers in the same proportions."""
    if type(sum(weights.values())) is int:  # one Fraction among them would make the sum a Fraction
        return cast(Mapping[str, int], weights)
    scale = lcm(*(weight.denominator for weight in weights.values()))
    return {party: weight.numerator * (scale // weight.denominator) for party, weight in weights.items()}


def last_pass(amount: int, weights: Mapping[str, int], caps: Mapping[str, int] | None) -> LastPass:
    if caps is None or caps is weights:
        live = weights if all(weights.values()) else {party: w for party, w in weights.items() if w}
        if caps is not None and amount > (total := sum(live.values())):  # pro rata: all reach their caps together
            return LastPass(dict(live), {}, amount - total)
        return LastPass({}, live, amount)
    live = {party: weight for party, weight in weights.items() if weight and caps[party]}
    capped: dict[str, int] = {}
    while True:
        total = sum(live.values())
        full = {party: caps[party] for party, weight in live.items() if amount * weight > caps[party] * total}
        if not full:
            return LastPass(capped, live, amount)
        capped.update(full)
        amount -= sum(full.values())
        for party in full:
            del live[party]


def _round_portions(amount: int, weights: Mapping[str, int]) -> dict[str, int]:
    total = sum(weights.values())
    if amount == total:
        return dict(weights)
    portions = [amount * weight for weight in weights.values()]
    fractions = sorted([portion % total for portion in portions])
    spare = sum(fractions) // total
    # Adding `lift` before dividing rounds up exactly those whose fraction is at least the last that earns a unit.
    least = fractions[-spare] if spare else total
    lift = total - least
    shares = dict(zip(weights, [(portion + lift) // total for portion in portions], strict=True))
    if spare and fractions[-spare - 1] == least:
        tied = sorted([party for party, portion in zip(weights, portions, strict=True) if portion % total == least])
        for party in tied[amount - sum(shares.values()) :]:
            shares[party] -= 1
    return shares if all(shares.values()) else {party: share for party, share in shares.items() if share}
