"""Sharing a recovery between funds. Within a fund, `funds.engine.payback` passes it on."""

from collections.abc import Mapping

from funds.engine.recovery.checks import none_negative, not_negative
from funds.engine.split import Split, pro_rata


def across_funds(amount: int, unrecovered: Mapping[str, int]) -> Split:
    """Return a recovery split between funds. They rank equally: each takes the same part of its unrecovered loss."""
    not_negative("a recovery", amount)
    none_negative("unrecovered loss", unrecovered)
    return pro_rata(amount, unrecovered)
