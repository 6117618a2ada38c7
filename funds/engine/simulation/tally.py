"""The tally that is kept of the runs. It is all integers, and the same whatever the batches and their order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import mul
from typing import Any, NamedTuple

TAIL_ONE_IN = 100  # the tail is the worst 1% of runs
WORST_RUNS = 10
BIN_BITS = 11  # amounts that agree in so many leading bits share a bin, which is thus under 0.1% wide


class Batch(NamedTuple):
    """The amounts borne in each run of a batch. A member has a figure only for the runs that it survived."""

    runs: int
    layers: Mapping[str, Sequence[int]]
    members: Mapping[str, Sequence[int]]
    losses: Sequence[list[int]]  # each run's whole loss, and its number


def tail_size(runs: int) -> int:
    return -(-runs // TAIL_ONE_IN)


@dataclass
class Series:
    """One layer's or member's sums, and a histogram of only its largest amounts."""

    runs: int = 0
    reached: int = 0
    total: int = 0
    squares: int = 0
    largest: int = 0
    bins: list[list[int]] = field(default_factory=list)  # each one's lower edge, count and sum; highest first

    def add(self, amounts: Sequence[int], keep: int) -> None:
        """Add runs' amounts. Only the bins of the `keep` largest so far are kept: no other can end up in the tail."""
        borne = sorted(filter(None, amounts), reverse=True)
        self.runs += len(amounts)
        self.reached += len(borne)
        self.total += sum(borne)
        self.squares += sum(map(mul, borne, borne))
        self.largest = max(self.largest, *borne[:1], 0)
        floor = self.bins[-1][0] if sum(bin[1] for bin in self.bins) >= keep else 0
        bins = {bin[0]: bin for bin in self.bins}
        for amount in borne:
            if amount < floor:
                break
            shift = max(amount.bit_length() - BIN_BITS, 0)
            edge = amount >> shift << shift
            if bin := bins.get(edge):
                bin[1] += 1
                bin[2] += amount
            else:
                bins[edge] = [edge, 1, amount]
        self.bins = []
        for edge in sorted(bins, reverse=True):
            self.bins.append(bins[edge])
            if (keep := keep - bins[edge][1]) <= 0:
                break


@dataclass
class Tally:
    planned: int  # runs, which fixes the size of the tail in advance
    runs: int = 0
    layers: dict[str, Series] = field(default_factory=dict)
    members: dict[str, Series] = field(default_factory=dict)
    worst: list[list[int]] = field(default_factory=list)  # the largest losses, and their runs' numbers

    def add(self, batch: Batch) -> None:
        self.runs += batch.runs
        self.worst = sorted([*self.worst, *batch.losses], key=lambda run: (-run[0], run[1]))[:WORST_RUNS]
        keep = tail_size(self.planned) + 1  # the run just outside the tail marks its edge
        for own, added in ((self.layers, batch.layers), (self.members, batch.members)):
            for key, amounts in added.items():
                own.setdefault(key, Series()).add(amounts, keep)

    def to_json(self) -> dict[str, Any]:
        parts = {"layers": self.layers, "members": self.members}
        return vars(self) | {name: {key: vars(x) for key, x in part.items()} for name, part in parts.items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Tally":
        layers, members = ({key: Series(**x) for key, x in stored[name].items()} for name in ("layers", "members"))
        return cls(stored["planned"], stored["runs"], layers, members, stored["worst"])
