"""The arithmetic behind one line, in a form that its party may see and can redo."""

from collections.abc import Mapping
from fractions import Fraction
from math import floor
from typing import Any

from funds.engine.split import last_pass

Working = dict[str, Any]


def draw_working(needed: int, available: int, purpose: str = "draw") -> Working:
    return {"method": "draw", "needed": str(needed), "available": str(available), "purpose": purpose}


def split_workings(
    amount: int, weights: Mapping[str, int], caps: Mapping[str, int], shares: Mapping[str, int], weight_is: str
) -> dict[str, Working]:
    """Return a working for each of `shares`, which `split(amount, weights, caps)` gave."""
    capped, live, left = last_pass(amount, weights, caps)
    total = sum(live.values())
    workings = {}
    for party, share in shares.items():
        weight = weights[party]
        # When everybody is capped there is no last pass, so the party's own figures stand in.
        rate = _blurred_rate(left, total, weight) if total else Fraction(share, weight)
        workings[party] = {
            "method": "split",
            "weight": str(weight),
            "weight_is": weight_is,
            "cap": str(caps[party]),
            "per_weight": str(rate),
            "capped": party in capped,
            "spare_unit": party not in capped and share > left * weight // total,
        }
    return workings


def _blurred_rate(amount: int, total: int, weight: int) -> Fraction:
    """Return `amount / total` to just enough decimals to give this party's own portion.

    The exact fraction would show the total of the weights in its denominator.
    """
    scale = 10 ** len(str(weight))
    digits = amount * scale // total
    if digits * weight // scale < amount * weight // total:
        digits += 1
    return Fraction(digits, scale)


def redo_working(working: Mapping[str, Any]) -> int:
    """Return the size of a line's amount, from its working alone."""
    if working["method"] == "draw":
        return min(int(working["needed"]), int(working["available"]))
    if working["capped"]:
        return int(working["cap"])
    return floor(Fraction(working["weight"]) * Fraction(working["per_weight"])) + bool(working["spare_unit"])
