"""Finding rows that repeat an earlier one."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

_MOST_RUNS = 20_000


def repeats(columns: Sequence[Sequence[Any]]) -> Iterator[tuple[int, int]]:
    """Yield the index of each row that agrees with an earlier one in all the columns, and that earlier one's."""
    for start, end, rest in _blocks(columns):
        block = [column[start:end] for column in rest]
        # Hashes take a fraction of the memory of the keys, and only where two agree must the keys be compared.
        if len(set(map(hash, zip(*block, strict=True)))) == end - start:
            continue
        first: dict[tuple[Any, ...], int] = {}
        for index, key in enumerate(zip(*block, strict=True), start):
            if first.setdefault(key, index) != index:
                yield index, first[key]


def _blocks(columns: Sequence[Sequence[Any]]) -> list[tuple[int, int, Sequence[Sequence[Any]]]]:
    """Return stretches of rows that share no key. Big files come grouped, and small sets stay in the CPU's cache."""
    for place, column in enumerate(columns if len(columns) > 1 else ()):
        rest = [*columns[:place], *columns[place + 1 :]]
        blocks: list[tuple[int, int, Sequence[Sequence[Any]]]] = []
        seen: set[Any] = set()
        start = 0
        for value, run in groupby(column):
            if value in seen or len(seen) > _MOST_RUNS:
                break
            seen.add(value)
            end = start + len(list(run))
            blocks.append((start, end, rest))
            start = end
        else:
            if len(blocks) > 1:
                return blocks
    return [(0, len(columns[0]), columns)]
