"""The one routine by which every rulebook shares an amount out."""

from collections.abc import Mapping
from fractions import Fraction
from math import lcm
from typing import NamedTuple


class Split(NamedTuple):
    shares: dict[str, int]  # only parties that take something
    outstanding: int  # what no party could take


def split(amount: int, weights: Mapping[str, int | Fraction], caps: Mapping[str, int] | None = None) -> Split:
    """Share `amount` by weight, never past a cap. Spare units go to the largest fractions, then the smaller id."""
    scale = lcm(*(weight.denominator for weight in weights.values()))
    live = {party: int(w * scale) for party, w in weights.items() if w and (caps is None or caps[party])}
    left, shares = abs(amount), {}
    while live and caps is not None:
        total = sum(live.values())
        full = [party for party, weight in live.items() if left * weight > caps[party] * total]
        if not full:
            break
        for party in full:
            shares[party] = caps[party]
            left -= caps[party]
            del live[party]
    if live:
        total, fractions = sum(live.values()), []
        for party, weight in live.items():
            shares[party], fraction = divmod(left * weight, total)
            fractions.append((-fraction, party))
        for _, party in sorted(fractions)[: left - sum(shares[party] for party in live)]:
            shares[party] += 1
        left = 0
    sign = -1 if amount < 0 else 1
    return Split({party: sign * share for party, share in shares.items() if share}, sign * left)


def pro_rata(amount: int, balances: Mapping[str, int]) -> Split:
    return split(amount, balances, balances)
