"""The refusals that every recovery tool shares."""

from collections.abc import Mapping
from fractions import Fraction

from funds.engine.split import split


class RecoveryError(ValueError):
    """The error for a recovery step that the rules do not allow. The message names the cause."""


def not_negative(what: str, *amounts: int) -> None:
    if any(amount < 0 for amount in amounts):
        raise RecoveryError(f"{what} cannot be below zero")


def none_negative(what: str, amounts: Mapping[str, int | Fraction]) -> None:
    for party, amount in sorted(amounts.items()):
        if amount < 0:
            raise RecoveryError(f"the {what} of {party} cannot be below zero")


def share_whole(amount: int, weights: Mapping[str, int | Fraction], by: str) -> dict[str, int]:
    """Return the shares that `split` gives, and refuse any remainder. `by` names the weights in the message."""
    none_negative(by, weights)
    shares, outstanding = split(amount, weights)
    if outstanding:
        raise RecoveryError(f"the amount is shared by {by}, and nobody has one above zero")
    return shares
