"""A rulebook's side of the comparison: how it hands its own default to the others, and how it takes theirs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from funds.engine.scenario import Bidding, Event, Member, Scenario, Weight


@dataclass(frozen=True, slots=True, kw_only=True)
class Sale(Event):
    """The sale of one portfolio. Without a winner it was terminated, or sold in a way that ranks nobody."""

    title: str
    bidding: Bidding
    pool: str  # members with a position in the same pool were expected to bid
    margin: int = 0  # where the default records one


@dataclass(frozen=True)
class Assumptions:
    """Inputs that other rulebooks need, in minor units of the fund's currency. None or absent takes the usual value."""

    second: int | None = None  # the clearing house's capital after members' funded contributions
    providers: frozenset[str] | None = None  # whose bids count; a winner's always does
    holders: frozenset[str] | None = None  # who holds each portfolio's product, where the default records no positions
    margins: Mapping[str, int] = field(default_factory=dict)  # these four are by portfolio
    thresholds: Mapping[str, int] = field(default_factory=dict)
    raps: Mapping[str, Weight] = field(default_factory=dict)
    margin_shares: Mapping[str, Weight] = field(default_factory=dict)


class Need(NamedTuple):
    """The words for a field of `Assumptions`."""

    label: str
    help: str = ""


SECOND_CAPITAL = {
    "second": Need("Clearing house's second capital", "It ranks after members' funded contributions. Usually nil.")
}
HOLDERS = {
    "holders": Need(
        "Members that hold the portfolios' products", "They are expected to bid. Usually the members that may bid."
    )
}


@dataclass(frozen=True)
class Comparison:
    """One column, which several rulebooks may share. As it stands it suits a rulebook whose bids rank nobody."""

    key: str
    title: str
    needs: Mapping[str, Need] = field(default_factory=dict)  # which its own defaults record, and others may lack
    rulebook: str = ""  # that takes others' defaults, if its name is not `key`
    note: str = ""  # for the page

    def sales(self, event: Event, title: str) -> Iterator[Event]:
        """Yield the portfolios of one of its own sales that is not an `Auction`."""
        yield Sale(**common_fields(event, "sale"), title=title, bidding=Bidding({}), pool="")

    def usual(self, sales: Sequence[Sale]) -> dict[str, Any]:
        """Return the usual values of the needs that are its alone. Each sale has a margin."""
        return {}

    def adopt(self, scenario: Scenario, assumed: Assumptions) -> Scenario:
        """Return another rulebook's default, with each `Sale` as an event that this one can run."""
        events = (Event(**common_fields(e, "market")) if isinstance(e, Sale) else e for e in scenario.events)
        return replace(scenario, events=tuple(events))


def common_fields(event: Event, type: str) -> dict[str, Any]:
    return {name: getattr(event, name) for name in ("id", "result", "account", "defaulter")} | {"type": type}


def positioned_members(scenario: Scenario, assumed: Assumptions) -> tuple[Member, ...]:
    if assumed.holders is None:
        return scenario.members
    pools = {("", sale.pool): sale.margin or 1 for sale in scenario.events if isinstance(sale, Sale)}
    return tuple(replace(m, positions=pools if m.id in assumed.holders else {}) for m in scenario.members)
