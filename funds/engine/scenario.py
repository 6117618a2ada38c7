"""A checked scenario: everything that decides who pays for a default. Amounts are minor units of `currency`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cache
from typing import Any, Self

HOUSE = "house"
DEFAULTER = "defaulter"
CLEARING_HOUSE = "clearing_house"

Weight = int | Fraction


def is_defaulter(party: str) -> bool:
    """Return whether the party is `defaulter`, or a further `defaulter:<id>` of a period allocated as a whole."""
    return party.partition(":")[0] == DEFAULTER


def margin_resource(account: str) -> str:
    return f"margin:{account}"


@cache
def _attributes(record: type) -> frozenset[str]:
    return frozenset(each.name for each in fields(record))


@dataclass(frozen=True, slots=True)
class Record:
    """Something whose fields a rulebook declares. Those for which it has no attribute are in `own`, by name."""

    own: Mapping[str, Any] = field(default_factory=dict, kw_only=True, hash=False)

    @classmethod
    def holding(cls, **values: Any) -> Self:
        if values.keys() <= (known := _attributes(cls)):  # type: ignore[arg-type]
            return cls(**values)
        own = {name: values.pop(name) for name in tuple(values) if name not in known}
        return cls(**values, own=own)

    def with_values(self, **values: Any) -> Self:
        own = {name: values.pop(name) for name in values.keys() - _attributes(type(self))}  # type: ignore[arg-type]
        return replace(self, **values, own={**self.own, **own})

    def value(self, name: str) -> Any:
        """Return a field's value. One that was never given, as in another rulebook's scenario, is 0."""
        return self.own[name] if name in self.own else getattr(self, name, 0)


@dataclass(frozen=True, slots=True)
class Defaulter(Record):
    margin: Mapping[str, int]  # by account; always has `house`
    contribution: int
    kind: str = ""

    @property
    def beyond_margin(self) -> int:
        """Return its contribution and the amounts of its rulebook's own, together."""
        return self.contribution + sum(self.own.values())


@dataclass(frozen=True, slots=True)
class Member(Record):
    id: str
    funded: int = 0
    unfunded: int = 0
    kind: str = ""
    positions: Mapping[tuple[str, str], Weight] = field(default_factory=dict)  # risk by market and product


@dataclass(frozen=True, slots=True)
class Bidding:
    """The accepted bids for one lot. Under every rulebook a bid that was not accepted counts as no bid."""

    prices: Mapping[str, int]
    winner: str = ""  # empty when the lot was not sold

    @property
    def winning_price(self) -> int:
        return self.prices[self.winner] if self.winner else 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Event(Record):
    """An event with nothing but a result, and the base of the others."""

    id: str
    type: str
    result: int = 0  # below zero a loss; a recovery's is its amount
    account: str | Mapping[str, Weight] = HOUSE  # a mapping for a portfolio pooled from client accounts
    defaulter: str = DEFAULTER  # the party whose account it is


@dataclass(frozen=True, slots=True, kw_only=True)
class Portfolio(Event):
    """A `termination`, and the base of `Auction`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Auction(Portfolio):
    market: str
    product: str
    currency: str  # of the prices, and of the amounts in `own`
    bidding: Bidding


@dataclass(frozen=True, slots=True, kw_only=True)
class Payment(Event):
    """An event that brings new money from survivors, such as a day's haircuts. Below zero it is handed back."""

    amounts: Mapping[str, int]  # by member
    first: int = 0  # the clearing house's own
    second: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class MemberDefault(Event):
    member: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Port(Event):
    """An event that takes a client account out of the default. If it is undone, only its margin is still away."""

    margin: int = 0  # that has been paid out, and so can meet no loss
    undone: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class ServiceTransfer(Event):
    """An event that moves the defaulter's surplus between this service and its others."""

    margin: int
    contribution: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario(Record):
    rulebook: str
    currency: str
    defaulters: Mapping[str, Defaulter]  # by party; more than `defaulter` only where they are allocated together
    first: int = 0
    second: int = 0
    members: tuple[Member, ...] = ()
    events: tuple[Event, ...] = ()
    management_accounts: Mapping[str, Mapping[str, Weight]] = field(default_factory=dict)
    format: int = 1
    rulebook_version: int | None = None  # None stands for the latest

    @property
    def defaulter(self) -> Defaulter:
        return self.defaulters[DEFAULTER]

    @property
    def ports(self) -> list[Port]:
        return [event for event in self.events if isinstance(event, Port) and event.defaulter == DEFAULTER]

    @property
    def ported(self) -> set[str]:
        """The defaulter's client accounts that have left the default."""
        return {str(port.account) for port in self.ports if not port.undone}

    @property
    def survivors(self) -> list[Member]:
        """The members that have not defaulted by the end of the events."""
        gone = {event.member for event in self.events if isinstance(event, MemberDefault)}
        return [member for member in self.members if member.id not in gone]


def defaulted_members(document: Mapping[str, Any]) -> frozenset[str]:
    """Return the members that have themselves defaulted in a valid scenario file, without the cost of reading it."""
    return frozenset(event["member"] for event in document["events"] if event["type"] == "member_default")
