"""The steps by which every method turns an amount and weights into contributions."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from funds.engine.sizing.inputs import Member
from funds.engine.sizing.result import Part, SizingStep
from funds.engine.sizing.settings import Setting
from funds.engine.sizing.stress import StressDay, mean_worst
from funds.engine.split import split

Weights = Mapping[str, int | Fraction]
ROUND_TO = Setting(
    "round_to", "Round up to", "amount", "1000", "Each contribution is rounded up to a multiple of this."
)


def proportions(weights: Weights) -> dict[str, Fraction]:
    """Return each weight over their total. With no weight at all, return equal parts: the fund must still be paid."""
    total = sum(weights.values())
    return {name: Fraction(weight, total) if total else Fraction(1, len(weights)) for name, weight in weights.items()}


def share(amount: int, weights: Weights) -> dict[str, int]:
    return {**dict.fromkeys(weights, 0), **split(amount, proportions(weights)).shares}


def share_with_minimums(amount: int, weights: Weights, minimums: Mapping[str, int]) -> dict[str, int]:
    """Return shares by weight. Whoever is under its minimum is held at it and the rest reshared, until nobody is."""
    held: dict[str, int] = {}
    while True:
        others = {name: weight for name, weight in weights.items() if name not in held}
        shares = share(max(0, amount - sum(held.values())), others)
        under = {name: minimums[name] for name in others if shares[name] < minimums[name]}
        if not under:
            return held | shares
        held |= under


def stress_weights(
    members: Sequence[Member], days: Sequence[StressDay], entered: str = "uncovered_stress_loss"
) -> dict[str, Fraction]:
    """Return the uncovered stress loss of each member that is not new."""
    given = {member.id: member.own.get(entered) for member in members if not member.new}
    return {name: mean_worst(days, name) if loss is None else Fraction(loss) for name, loss in given.items()}


class Working:
    """A contribution being built up, one labelled step at a time."""

    def __init__(self, *steps: SizingStep) -> None:
        self.steps = list(steps)
        self.amount = 0

    def add(self, label: str, amount: int) -> None:
        if amount:
            self.amount += amount
            self.steps.append(SizingStep(label, amount))

    def at_least(self, minimum: int) -> None:
        self.add("Raised to the minimum", max(0, minimum - self.amount))

    def finish(self, label: str, unit: int, resource: str = "funded") -> Part:
        self.add("Rounded up", -self.amount % unit if unit else 0)
        return Part(label, resource, self.amount, (*self.steps, SizingStep(label, self.amount)))


def by_weight(
    amount: int, members: Sequence[Member], weights: Weights, minimum: int | Mapping[str, int], basis: str | None
) -> dict[str, Working]:
    """Return the working of each member's share, raised to its minimum. A new member has no weight and pays that."""
    shares, ratios, workings = share(amount, weights), proportions(weights), {}
    for member in members:
        least = minimum if isinstance(minimum, int) else minimum[member.id]
        working = workings[member.id] = Working()
        if member.new:
            working.add("Minimum, as a new member", least)
            continue
        if basis:
            working.steps.append(SizingStep(basis, round(weights[member.id])))
        working.steps += [SizingStep("Amount shared", amount), SizingStep("Weight", ratios[member.id], "ratio")]
        working.add("Share by weight", shares[member.id])
        working.at_least(least)
    return workings


def add_supplements(workings: Mapping[str, Working], members: Sequence[Member]) -> None:
    for member in members:
        workings[member.id].add("Supplement", member.supplement)
