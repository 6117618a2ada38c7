"""The result of an allocation, and its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dmpsite.money import plain_writer
from funds.engine.working import Working

Holdings = dict[str, dict[str, int]]  # by party, then by resource


class Line(NamedTuple):
    event: str | None  # None where a step serves several events
    clause: str
    party: str
    resource: str
    amount: int  # above zero a charge, below zero a refund
    working: Working | None = None


class Posting(NamedTuple):
    """The lines of one step, kept together because most callers want only the totals."""

    event: str | None
    clause: str
    resource: str
    amounts: Mapping[str, int]
    workings: Mapping[str, Working]  # empty unless explained


class WaterfallStep(NamedTuple):
    """One rung, tranche or tier: what stood in it and what was taken. Only staff may see it."""

    event: str | None
    clause: str
    resource: str
    group: str
    rung: str
    available: int
    used: int


class Transfer(NamedTuple):
    """The surplus of one layer that a portfolio gave to the others, or received from them."""

    event: str
    resource: str
    given: int
    received: int


class Movement(NamedTuple):
    """Money that entered (above zero) or left a balance without meeting a loss."""

    event: str
    party: str
    resource: str
    amount: int


@dataclass(frozen=True)
class Result:
    rulebook: str
    version: int
    currency: str
    postings: list[Posting]
    uncovered: int
    results: dict[str, int]
    borne: Holdings
    opening: Holdings
    remaining: Holdings  # opening + movements − borne
    movements: list[Movement]
    transfers: list[Transfer]
    steps: list[WaterfallStep]
    tiers: dict[str, dict[str, int]]

    @cached_property
    def lines(self) -> list[Line]:
        return [
            Line(event, clause, party, resource, amounts[party], workings.get(party))
            for event, clause, resource, amounts, workings in self.postings
            for party in sorted(amounts)
        ]


def result_document(result: Result, *, explain: bool = False) -> dict[str, Any]:
    """Return the result as JSON-safe values, with amounts as decimal strings."""
    text = plain_writer(result.currency)

    def written(holdings: Holdings) -> dict[str, dict[str, str]]:
        return {party: {key: text(x) for key, x in holdings[party].items()} for party in sorted(holdings)}

    def records(rows: list[WaterfallStep] | list[Transfer] | list[Movement]) -> list[dict[str, Any]]:
        return [{key: text(x) if isinstance(x, int) else x for key, x in row._asdict().items()} for row in rows]

    lines: list[dict[str, Any]] = [
        {"event": event, "clause": clause, "party": party, "resource": resource, "amount": text(amounts[party])}
        for event, clause, resource, amounts, _ in result.postings
        for party in sorted(amounts)
    ]
    document = {
        "rulebook": result.rulebook,
        "rulebook_version": result.version,
        "currency": result.currency,
        "lines": lines,
        "borne": written(result.borne),
        "uncovered": text(result.uncovered),
    }
    if result.movements:
        document["movements"] = records(result.movements)
    if explain:
        for row, line in zip(lines, result.lines, strict=True):
            if line.working is None:
                raise ValueError("the result has no working: allocate it with explain=True")
            row["working"] = line.working
        document |= {
            "steps": records(result.steps),
            "transfers": records(result.transfers),
            "tiers": written(result.tiers),
        }
    return document
