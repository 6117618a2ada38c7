"""A line's working, in words."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from dmpsite.money import Money, decimals
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.working import redo_working

_WEIGHT_WORDS = {"balance": "the balance left", "charges": "the charges not yet refunded"}
_DRAW_LABELS = {
    "draw": ("Loss still to meet", "Available"),
    "refund": ("Charged and not yet refunded", "Left to pay back"),
    "credit": ("Left to credit", "Credited"),
}


def working_rows(working: Mapping[str, Any], currency: str) -> list[tuple[str, str]]:
    """Return a working as labels and values in words. The last row is the amount."""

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
    words = _WEIGHT_WORDS | {key: x for rules in RULEBOOKS.values() for key, x in rules.weight_words.items()}
    rows.append((f"Weight: {words[working['weight_is']]}", money(working["weight"], weight_currency)))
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
    """Return a number as text: a decimal where that is exact, otherwise a fraction."""
    for places in range(value.denominator.bit_length()):
        if 10**places % value.denominator == 0:
            whole, rest = divmod(value.numerator * 10**places // value.denominator, 10**places)
            return f"{whole:,}.{rest:0{places}}" if places else f"{whole:,}"
    return str(value)
