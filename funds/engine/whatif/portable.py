"""A default's events as every rulebook can take them: plain results, and portfolios sold in the fund's currency."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dmpsite.money import convert
from funds.engine.event_types import CLOSING_TYPES
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.comparing import Sale, common_fields
from funds.engine.scenario import Auction, Bidding, Event, MemberDefault, Scenario


def portable_events(scenario: Scenario, document: Mapping[str, Any]) -> list[Event]:
    written = {event["id"]: event for event in document["events"]}
    events = [part for event in scenario.events for part in _portable(scenario, event, written[event.id])]
    # A bucket's name may happen to be another event's id.
    seen: set[str] = set()
    for place, event in enumerate(events):
        while event.id in seen:
            event = events[place] = replace(event, id=f"{event.id}'")
        seen.add(event.id)
    return events


def _portable(scenario: Scenario, event: Event, written: Mapping[str, Any]) -> Iterator[Event]:
    rules, title = RULEBOOKS[scenario.rulebook], str(written.get("title") or event.id)
    if isinstance(event, Auction):
        rate = Fraction(Decimal(written.get("rate", 1)))
        prices = {m: convert(x, event.currency, rate, scenario.currency) for m, x in event.bidding.prices.items()}
        bidding, pool = Bidding(prices, event.bidding.winner), rules.pool_label(event.market, event.product)
        yield Sale(**common_fields(event, "sale"), title=title, bidding=bidding, pool=pool)
    elif event.type in (rules.auction_event, rules.disposal and rules.disposal.event):
        yield from rules.comparison.sales(event, title)
    elif isinstance(event, MemberDefault) or event.type in CLOSING_TYPES:
        yield event
    elif event.result:
        yield Event(**common_fields(event, "market"))
