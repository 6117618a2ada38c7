"""Passing on money that is recovered later. Former members keep their place in every mapping."""

from collections.abc import Mapping
from dataclasses import dataclass

from funds.engine.recovery.checks import none_negative, not_negative
from funds.engine.split import Split, pro_rata


@dataclass(frozen=True)
class Repayment:
    haircuts: Mapping[str, int]
    voluntary: Mapping[str, int]
    left_over: int


def across_funds(amount: int, unrecovered: Mapping[str, int]) -> Split:
    """Funds rank equally: each takes the same part of the loss that it has not yet recovered."""
    not_negative("a recovery", amount)
    none_negative("unrecovered loss", unrecovered)
    return pro_rata(amount, unrecovered)


def repay_uncovered(amount: int, haircuts: Mapping[str, int], voluntary: Mapping[str, int]) -> Repayment:
    """The uncovered loss's share of a recovery repays what is outstanding of haircuts, then of voluntary payments."""
    not_negative("a recovery", amount)
    none_negative("haircut", haircuts)
    none_negative("voluntary payment", voluntary)
    to_haircuts, rest = pro_rata(amount, haircuts)
    return Repayment(to_haircuts, *pro_rata(rest, voluntary))
