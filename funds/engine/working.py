"""The arithmetic behind one line, in a form that its party may see and can redo."""

from collections.abc import Mapping
from fractions import Fraction
from math import floor
from typing import Any

from dmpsite.money import Money, decimals
from funds.engine.split import last_pass

Working = dict[str, Any]

_WEIGHT_LABELS = {
    "balance": "Weight: the balance left",
    "stake": "Weight: the stake in the incentive pool",
    "price_gap": "Weight: the bid's gap below the winning price",
    "charges": "Weight: the charges not yet refunded",
    "part": "Weight: what is left of this portfolio's part of the balance",
    "tier": "Weight: the part of the contribution in this tier",
}
_DRAW_LABELS = {
    "draw": ("Loss still to meet", "Available"),
    "refund": ("Charged and not yet refunded", "Left to pay back"),
    "credit": ("Left to credit", "Credited"),
}


def draw_working(needed: int, available: int, purpose: str = "draw") -> Working:
    return {"method": "draw", "needed": str(needed), "available": str(available), "purpose": purpose}


def split_workings(
    amount: int, weights: Mapping[str, int], caps: Mapping[str, int], shares: Mapping[str, int], weight_is: str
) -> dict[str, Working]:
    """A working for each of `shares`, which `split(amount, weights, caps)` gave."""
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
    """`amount / total` to just enough decimals to give this party's own portion.

    The exact fraction would show the total of the weights in its denominator.
    """
    scale = 10 ** len(str(weight))
    digits = amount * scale // total
    if digits * weight // scale < amount * weight // total:
        digits += 1
    return Fraction(digits, scale)


def redo_working(working: Mapping[str, Any]) -> int:
    """The size of a line's amount, from its working alone."""
    if working["method"] == "draw":
        return min(int(working["needed"]), int(working["available"]))
    if working["capped"]:
        return int(working["cap"])
    return floor(Fraction(working["weight"]) * Fraction(working["per_weight"])) + bool(working["spare_unit"])


def working_rows(working: Mapping[str, Any], currency: str) -> list[tuple[str, str]]:
    """A working as labels and values in words. The last row is the amount."""

    def money(minor: str | int, code: str = currency) -> str:
        return str(Money(int(minor), code))

    if working["method"] == "draw":
        needed, available = _DRAW_LABELS[working.get("purpose", "draw")]
        return [
            (needed, money(working["needed"])),
            (available, money(working["available"])),
            ("Amount: the smaller of the two", money(redo_working(working))),
        ]
    rows = [(key.capitalize(), working[key]) for key in ("portfolio", "group", "tranche", "tier") if working.get(key)]
    if "member_refund" in working:
        steps = working_rows(working["member_refund"], currency)
        rows += [(f"The firm's whole refund. {label}", value) for label, value in steps]
    if "ratio" in working:
        rows += [
            ("Balance before the auction", money(working["balance"])),
            ("Share of the firm's risk that is in this pool", _number(Fraction(working["ratio"]))),
            ("Stake: balance × share, rounded down", money(working["cap"])),
        ]
    weight_currency = working.get("weight_currency", currency)
    rows.append((_WEIGHT_LABELS[working["weight_is"]], money(working["weight"], weight_currency)))
    if working["cap"] is not None:
        rows.append(("Cap", money(working["cap"])))
    if working["capped"]:
        return [*rows, ("Amount: the cap, since the portion was larger", money(redo_working(working)))]
    rate = Fraction(working["per_weight"]) * 10 ** decimals(weight_currency) / 10 ** decimals(currency)
    spare = int(working["spare_unit"])
    return [
        *rows,
        (f"{currency} for each {weight_currency} of weight", _number(rate)),
        ("Weight × that rate, rounded down", money(redo_working(working) - spare)),
        ("Spare unit from rounding", money(spare) if spare else "None"),
        ("Amount", money(redo_working(working))),
    ]


def _number(value: Fraction) -> str:
    """As a decimal where that is exact, otherwise as a fraction."""
    for places in range(value.denominator.bit_length()):
        if 10**places % value.denominator == 0:
            whole, rest = divmod(value.numerator * 10**places // value.denominator, 10**places)
            return f"{whole:,}.{rest:0{places}}" if places else f"{whole:,}"
    return str(value)
