"""The declaration of a type of event, and the types that several rulebooks have."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from funds.engine import fields
from funds.engine.fields import Field
from funds.engine.scenario import Auction, Event, MemberDefault, Payment, Port, ServiceTransfer

if TYPE_CHECKING:
    from funds.engine.reading.events import EventReader
    from funds.engine.reading.fields import Fields


@dataclass(frozen=True)
class EventType:
    """One type of event. Its simple fields are read into a `record`, unless it needs a `read` of its own."""

    name: str
    title: str
    fields: tuple[Field, ...] = ()  # without `id` and `type`
    lead: str = ""  # above the form, for a type that staff enter. Others come from an award or a recovery tool.
    _: KW_ONLY
    format: int = 1  # of the oldest scenario file that may hold it
    record: type[Event] = Event
    read: Callable[["EventReader", "Fields", dict[str, Any]], Event] | None = None

    @cached_property
    def by_name(self) -> Mapping[str, Field]:
        return fields.by_name(*self.fields)

    def with_fields(self, *further: Field) -> "EventType":
        return replace(self, fields=(*self.fields, *further))


def payment(name: str, title: str) -> EventType:
    """Return a type of event that brings in new money from survivors."""
    return EventType(name, title, (fields.AMOUNTS,), format=2, record=Payment)


RESULT_FIELDS = (fields.ACCOUNT, fields.RESULT)
_SOLD = (fields.MARKET, fields.PRODUCT, fields.BIDS, fields.WINNER, fields.NPV_CHANGE, fields.CURRENCY, fields.RATE)
_SURPLUS = (Field("margin", "Margin", default=0), replace(fields.CONTRIBUTION, default=0))

MARKET = EventType(
    "market", "Market result", RESULT_FIELDS, "One day's price moves and hedging costs on the defaulter's trades."
)
AUCTION = EventType("auction", "Auction", (fields.ACCOUNT, *_SOLD), record=Auction)
COMPLETION = EventType(
    "completion",
    "Completion",
    lead="Ends the default. What the defaulter has left pays others back; only recoveries may follow.",
)
RECOVERY = EventType(
    "recovery",
    "Recovery",
    (Field("amount", "Amount", seen_by="staff"),),
    "Money recovered from the defaulter's estate, net of the cost of recovering it.",
)
CLOSING = (COMPLETION, RECOVERY)
CLOSING_TYPES = tuple(each.name for each in CLOSING)

MEMBER_DEFAULT = EventType(
    "member_default", "A member's default", (Field("member", "Member", "member"),), format=2, record=MemberDefault
)
_PORTED = (
    replace(fields.ACCOUNT, type="account", default=None),
    Field("margin", "Margin that has left", default=0, seen_by="staff"),
    Field("undone", "Undone", "flag", seen_by="staff"),
)
PORT = EventType("port", "Porting", _PORTED, format=2, record=Port)
TRANSFERS = (
    EventType("transfer_in", "From other services", _SURPLUS, format=2, record=ServiceTransfer),
    EventType("transfer_out", "To other services", _SURPLUS, format=2, record=ServiceTransfer),
)
VOLUNTARY_PAYMENT = payment("voluntary_payment", "Voluntary payment")
HAIRCUT = payment("haircut", "Haircut")
CLOSURE = payment("closure", "Closure")
