"""Ending or passing on what no auction could sell."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from funds.engine.recovery.checks import RecoveryError, share_whole
from funds.engine.recovery.terms import TearUpTerms

Scope = Literal["mirrors", "product", "everything"]
SCOPES: dict[Scope, str] = {
    "mirrors": "The mirror trades and hedges",
    "product": "Every contract of their products",
    "everything": "Every contract",
}


@dataclass(frozen=True)
class PositionChange:
    before: int  # lots; below zero is short
    change: int

    @property
    def after(self) -> int:
        return self.before + self.change


@dataclass(frozen=True)
class Price:
    value: Fraction
    source: Literal["own", "quotes", "judgement"]
    dropped: tuple[str, ...] = ()  # the members with the lowest and the highest quote


@dataclass(frozen=True)
class Contract:
    """A survivor's contract with the clearing house. Its values are the member's, in the fund's currency."""

    id: str
    member: str
    product: str
    last_settled: int
    value: int
    mirror: bool = False  # of one of the defaulter's trades; or a hedge of them


@dataclass(frozen=True)
class Termination:
    contracts: tuple[Contract, ...]
    owed: Mapping[str, int]  # by member; above zero, the clearing house pays

    @property
    def result(self) -> int:
        """The clearing house's result, for a `termination` event."""
        return -sum(self.owed.values())


def contract_key(name: str) -> str:
    """Return what identifies a contract, whatever the letter case and spacing of its name."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed_position(lots: int, holders: Mapping[str, int]) -> dict[str, PositionChange]:
    """Return each holder's change on taking the defaulter's signed position: its side grows and the other shrinks."""
    shares = share_whole(lots, {holder: abs(held) for holder, held in holders.items()}, "position")
    if abs(lots) > sum(abs(held) for held in holders.values() if held * lots < 0):
        raise RecoveryError("the defaulter's position is larger than all the opposite positions together")
    return {holder: PositionChange(held, shares.get(holder, 0)) for holder, held in sorted(holders.items()) if held}


def otc_trade(notional: int, counterparty: str | None, net_margins: Mapping[str, int]) -> dict[str, int]:
    """Return who takes how much of an OTC trade: its original counterparty or, if netted (None), members by margin."""
    if counterparty is None:
        return share_whole(notional, net_margins, "net initial margin")
    if counterparty not in net_margins:
        raise RecoveryError(f"the original counterparty {counterparty} is not a surviving member")
    return {counterparty: notional}


def price(
    terms: TearUpTerms, own: Fraction | None, quotes: Mapping[str, Fraction], judgement: Fraction | None = None
) -> Price:
    if own is not None:
        return Price(own, "own")
    if len(quotes) >= max(terms.min_quotes, 3):
        lowest, *kept, highest = sorted(quotes, key=lambda member: (quotes[member], member))
        return Price(Fraction(sum(quotes[member] for member in kept), len(kept)), "quotes", (lowest, highest))
    if judgement is None:
        raise RecoveryError(
            f"with no price of its own and fewer than {terms.min_quotes} quotes, the clearing house must judge one"
        )
    return Price(judgement, "judgement")


def terminate(contracts: Sequence[Contract], scope: Scope) -> Termination:
    """Return the termination of the contracts in `scope`, at their change in value since the last settlement."""
    if scope not in SCOPES:
        raise RecoveryError(f"{scope!r} is not a scope: choose from {', '.join(SCOPES)}")
    counts = Counter(contract_key(each.id) for each in contracts)
    if repeated := sorted(each.id for each in contracts if counts[contract_key(each.id)] > 1):
        raise RecoveryError(f"contract {repeated[0]} is given twice")
    products = {each.product.casefold() for each in contracts if each.mirror and scope == "product"}
    chosen = [each for each in contracts if scope == "everything" or each.mirror or each.product.casefold() in products]
    if not chosen:
        raise RecoveryError("no contract is within the chosen scope")
    owed: Counter[str] = Counter()
    for contract in chosen:
        owed[contract.member] += contract.value - contract.last_settled
    return Termination(tuple(chosen), dict(owed))
