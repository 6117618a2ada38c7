"""Following the rows that are added to a table, although their ids are given out in one order and commit in another."""

import time
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

# A missing id belongs to a transaction that is under way or was rolled back, and only time tells which.
LONGEST_TRANSACTION_SECONDS = 15 * 60
_IDS_CHECKED_AT_THE_START = 2000


class _Gap(NamedTuple):
    first: int
    last: int
    until: float


def _around(gap: _Gap, found: list[int]) -> list[_Gap]:
    edges = [gap.first - 1, *(pk for pk in found if gap.first <= pk <= gap.last), gap.last + 1]
    return [_Gap(low + 1, high - 1, gap.until) for low, high in pairwise(edges) if high > low + 1]


@dataclass(frozen=True)
class Feed:
    """A place in a table. Reading gives the next place and leaves this one, so a failure later on loses nothing."""

    rows: QuerySet[Any, Any]  # tuples that begin with the id
    last: int
    gaps: tuple[_Gap, ...] = ()

    @classmethod
    def from_now(cls, rows: QuerySet[Any, Any]) -> "Feed":
        newest = rows.order_by("-pk").values_list("pk", flat=True).first() or 0
        return cls(rows, max(0, newest - _IDS_CHECKED_AT_THE_START)).read()[1]

    def read(self) -> tuple[list[Any], "Feed"]:
        now = time.monotonic()
        missing = [Q(pk__range=(gap.first, gap.last)) for gap in self.gaps]
        late = self.rows.filter(reduce(or_, missing)).order_by() if missing else ()
        rows = sorted([*late, *self.rows.filter(pk__gt=self.last).order_by()], key=lambda row: row[0])
        found = [row[0] for row in rows]
        last = max([self.last, *found])
        spans = [*self.gaps, _Gap(self.last + 1, last, now + LONGEST_TRANSACTION_SECONDS)]
        gaps = tuple(gap for span in spans if span.until > now for gap in _around(span, found))
        return [row[1:] for row in rows], Feed(self.rows, last, gaps)
