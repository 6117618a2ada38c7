"""Nasdaq's own fields and types of event."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from funds.engine import event_types, fields
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.limits import MAX_BUCKETS
from funds.engine.scenario import Bidding, Event, Payment

if TYPE_CHECKING:
    from funds.engine.reading.events import EventReader
    from funds.engine.reading.fields import Fields


@dataclass(frozen=True, slots=True)
class Bucket:
    id: str
    margin: int
    offered: bool
    bidding: Bidding


@dataclass(frozen=True, slots=True, kw_only=True)
class BucketAuction(Event):
    margin: int
    buckets: tuple[Bucket, ...]
    whole: Bidding


PROVIDER = Field("close_out_provider", "Close-out provider", "flag", default=False)

_BEFORE = Field("margin_before", "Margin before", sign="positive", other_labels={"event": "Portfolio's margin before"})
_AFTER = Field("margin_after", "Margin after", other_labels={"event": "Portfolio's margin after"})
_HEDGE_MARGIN = Field("margin", "Margin hedged", other_labels={"event": "Margin of the hedge"})
_HEDGES = Field("hedges", "Hedges", "rows", columns=(Field("member", PROVIDER.label, "bidder"), _HEDGE_MARGIN))

_BUCKET_ID, _MARGIN = Field("id", "Bucket", "text"), Field("margin", "Margin")
_BIDDING = (replace(fields.BIDS, default=()), replace(fields.WINNER, default=""))
_BUCKET = (_BUCKET_ID, _MARGIN, Field("offered", "Offered", "flag", default=True), *_BIDDING)
_BUCKETS = Field("buckets", "Buckets", "rows", columns=_BUCKET, limit=MAX_BUCKETS)
PORTFOLIO_BUCKETS = replace(_BUCKETS, columns=(_BUCKET_ID, _MARGIN), seen_by="members")


def _read_close_out(reader: "EventReader", row: "Fields", common: dict[str, Any]) -> Event:
    problems, margins = len(row.problems), reader.values(row, (_BEFORE, _AFTER))
    if margins["margin_after"] > margins["margin_before"] and len(row.problems) == problems:
        row.refuse("margin_after", "must not exceed margin_before, since a close-out reduces risk")
    return Event.holding(**common, **margins, **reader.values(row, [fields.RESULT]))


def _read_bucket_auction(reader: "EventReader", row: "Fields", common: dict[str, Any]) -> Event:
    problems = len(row.problems)
    ids: set[str] = set()
    buckets = tuple(_read_bucket(reader, each, ids) for each in row.rows("buckets", MAX_BUCKETS, required=True))
    if len(row.problems) == problems and not any(bucket.margin for bucket in buckets):
        row.refuse("buckets", "needs at least one bucket with a margin above 0")
    whole = reader.optional_bidding(row)
    if whole.winner and any(bucket.bidding.winner for bucket in buckets):
        row.refuse("winner", "either the whole has a winner or single buckets have, never both")
    elif whole.winner and buckets and not any(bucket.offered for bucket in buckets):
        row.refuse("winner", "no bucket was offered, so the whole cannot have a winner")
    change, margin = reader.values(row, (fields.NPV_CHANGE, _MARGIN)).values()
    result = whole.winning_price + sum(bucket.bidding.winning_price for bucket in buckets) + change
    return BucketAuction(**common, result=result, margin=margin, buckets=buckets, whole=whole)


def _read_bucket(reader: "EventReader", row: "Fields", ids: set[str]) -> Bucket:
    row.allow(by_name(*_BUCKET))
    id, margin = row.unique_id(ids, "bucket"), row.amount("margin", reader.currency)
    offered, bidding = row.flag("offered", True), reader.optional_bidding(row)
    if bidding.prices and not offered:
        row.refuse("winner" if bidding.winner else "bids", "a bucket that was not offered has no bids or winner")
    return Bucket(id, margin, offered, bidding)


_PAID = (fields.AMOUNTS, fields.FIRST, fields.SECOND)
EVENTS = by_name(
    event_types.MARKET,
    EventType(
        "hedge",
        "Hedges",
        (_HEDGES, _AFTER, fields.RESULT),
        "Hedges made with close-out providers, which earn them a place in tier 1.",
    ),
    EventType(
        "close_out",
        "Close-out",
        (_BEFORE, _AFTER, fields.RESULT),
        "Risk reduced outside hedging and auctions. Nobody earns a tier by it.",
        read=_read_close_out,
    ),
    EventType(
        "bucket_auction", "Auction", (_MARGIN, _BUCKETS, *_BIDDING, fields.NPV_CHANGE), read=_read_bucket_auction
    ),
    *event_types.CLOSING,
    event_types.MEMBER_DEFAULT,
    EventType("replenishment", "Replenishment", _PAID, format=2, record=Payment),
    EventType("cash_call", "Cash call", _PAID, format=2, record=Payment),
    event_types.CLOSURE,
    *event_types.TRANSFERS,
)
