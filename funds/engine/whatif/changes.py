"""Changes to a scenario document. Each returns a changed copy, which `parse_scenario` has yet to judge.

Amounts are minor units. A *lot* is an auction as a whole (""), or one of its buckets by id.
"""

from collections.abc import Mapping
from copy import deepcopy
from decimal import Decimal
from itertools import count
from typing import Any

from dmpsite.money import plain
from funds.engine.event_types import CLOSING_TYPES
from funds.engine.problems import quoted, refusal
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.scenario import HOUSE

Document = dict[str, Any]


def find_event(document: Document, event: str) -> Document:
    for found in document["events"]:
        if found["id"] == event:
            return found
    raise refusal("event", f"there is no event {quoted(event)}")


def lots_of(document: Document, event: Document) -> dict[str, Document]:
    """Return the lots in this event that can be bid for, by id."""
    if "bids" not in RULEBOOKS[document["rulebook"]].event_fields(event["type"]):
        return {}
    return {"": event} | {bucket["id"]: bucket for bucket in event.get("buckets", ()) if bucket.get("offered", True)}


def currency_of(document: Document, event: Document) -> str:
    return str(event.get("currency", document["currency"])).strip().upper()


def loss_field(document: Document, event: Document) -> str:
    """Return the field that moves this event's result without touching a bid, or an empty string."""
    fields = RULEBOOKS[document["rulebook"]].event_fields(event["type"])
    return next((field for field in ("result", "npv_change", "amount") if field in fields), "")


def set_result(document: Document, event: str, amount: int) -> Document:
    """Return a copy with this result (below zero, a loss). An auction's is its change in value, added to the price."""
    document = deepcopy(document)
    found = find_event(document, event)
    if not (field := loss_field(document, found)):
        raise refusal("event", f"{quoted(event)} has no loss or gain to change")
    found[field] = plain(amount, currency_of(document, found))
    return document


def set_bid(
    document: Document, event: str, member: str, price: int | None, *, lot: str = "", accepted: bool = True
) -> Document:
    """Return a copy with the bid set, or withdrawn if no price. If the winner's bid lapses, the best left wins."""
    document = deepcopy(document)
    found = find_event(document, event)
    sold = _lot(document, found, lot)
    others = [bid for bid in sold.get("bids", ()) if bid["member"] != member]
    if price is None and len(others) == len(sold.get("bids", ())):
        raise refusal("member", f"{quoted(member)} has no bid to withdraw")
    sold["bids"] = others
    if price is not None:
        others.append({"member": member, "price": plain(price, currency_of(document, found)), "accepted": accepted})
    if sold.get("winner") == member and (price is None or not accepted):
        if not (standing := accepted_prices(sold)):
            raise refusal("member", "this is the only accepted bid, so add another first, or remove the auction")
        sold["winner"] = max(standing, key=standing.__getitem__)
    return document


def accepted_prices(lot: Document) -> dict[str, Decimal]:
    return {bid["member"]: Decimal(bid["price"]) for bid in lot.get("bids", ()) if bid.get("accepted", True)}


def set_winner(document: Document, event: str, member: str, *, lot: str = "") -> Document:
    """Return a copy with the lot's winner set. The whole and its buckets cannot both be sold: one unsells the other."""
    document = deepcopy(document)
    found = find_event(document, event)
    sold = _lot(document, found, lot)
    if member not in accepted_prices(sold):
        raise refusal("member", f"{quoted(member)} has no accepted bid")
    if lot and found.pop("winner", None):
        for bucket in found["buckets"]:
            if prices := accepted_prices(bucket):
                bucket["winner"] = max(prices, key=prices.__getitem__)
    elif not lot:
        for bucket in found.get("buckets", ()):
            bucket.pop("winner", None)
    sold["winner"] = member
    return document


def move_event(document: Document, event: str, before: str = "") -> Document:
    """Return a copy with the event moved ahead of `before`, or else last of those that precede the completion."""
    if event == before:
        raise refusal("before", "an event cannot go before itself")
    moved = deepcopy(find_event(document, event))
    return _inserted(remove_event(document, event), moved, before)


def remove_event(document: Document, event: str) -> Document:
    find_event(document, event)
    return document | {"events": [other for other in document["events"] if other["id"] != event]}


def without_transfers_out(document: Document) -> Document:
    return document | {"events": [event for event in document["events"] if event["type"] != "transfer_out"]}


def add_loss(document: Document, loss: int, title: str = "Further loss") -> Document:
    type = RULEBOOKS[document["rulebook"]].plain_loss_event
    result = plain(-loss, document["currency"])
    return _inserted(document, {"id": _new_id(document, "loss"), "type": type, "title": title, "result": result})


def add_auction(document: Document, title: str, winner: str, price: int, terms: Mapping[str, Any]) -> Document:
    """Return a copy with an auction added that has only its winning bid. `terms` are the rulebook's further fields."""
    rules, written = RULEBOOKS[document["rulebook"]], plain(price, document["currency"])
    fields = rules.event_fields(rules.auction_event)
    if "bids" not in fields:
        raise refusal("", f"under {rules.title} bids do not decide who pays, so add a loss instead")
    event = {**terms, "id": _new_id(document, "auction"), "type": rules.auction_event, "title": title}
    event |= {"bids": [{"member": winner, "price": written}], "winner": winner}
    if "buckets" in fields:
        event["buckets"] = [{"id": "all", "margin": terms.get("margin")}]
    return _inserted(document, event)


def set_margin(document: Document, margin: int) -> Document:
    """Return a copy with the defaulter's house margin set."""
    document = deepcopy(document)
    document["defaulter"].setdefault("margin", {})[HOUSE] = plain(margin, document["currency"])
    return document


def _lot(document: Document, event: Document, lot: str) -> Document:
    if not (lots := lots_of(document, event)):
        raise refusal("event", f"{quoted(event['id'])} takes no bids")
    if lot not in lots:
        raise refusal("lot", f"{quoted(lot)} is not a bucket that was offered")
    return lots[lot]


def _new_id(document: Document, stem: str) -> str:
    taken = {event["id"] for event in document["events"]}
    return next(id for number in count(1) if (id := f"{stem}-{number}") not in taken)


def _inserted(document: Document, event: Document, before: str = "") -> Document:
    events = list(document["events"])
    if before:
        place = events.index(find_event(document, before))
    elif event["type"] == "recovery":
        place = len(events)
    else:
        place = next((i for i, other in enumerate(events) if other["type"] in CLOSING_TYPES), len(events))
    events.insert(place, event)
    return document | {"events": events}
