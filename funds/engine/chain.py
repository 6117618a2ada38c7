"""Functions that link the scenario files of one service's defaults. They all take and return the file's form."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from dmpsite.money import plain, to_minor
from funds.engine.allocation import allocate_under
from funds.engine.event_types import CLOSING_TYPES
from funds.engine.problems import ScenarioError
from funds.engine.reading import parse_scenario
from funds.engine.result import Holdings
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import Rulebook
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, is_defaulter

Document = dict[str, Any]

# Replenished money that ranks after the guarantees is charged under a name of its own, but is the same balance.
DEFERRED_AS = {"funded": "replenishment", "first": "replenishment_first", "second": "replenishment_second"}
REPLENISHED_EARLIER = "replenished-earlier"


class Part(NamedTuple):
    """One of the defaults that are allocated together."""

    defaulter: str  # its id as a member
    opening: Document
    events: Sequence[Document]


def add_charges(carried: Holdings, borne: Holdings) -> Holdings:
    """Return what survivors and the clearing house have borne, after one more default."""
    totals = {party: Counter(held) for party, held in carried.items()}
    for party, held in borne.items():
        if not is_defaulter(party):
            totals.setdefault(party, Counter()).update(held)
    return {party: dict(held) for party, held in totals.items()}


def paid_into(rules: Rulebook) -> dict[str, str]:
    """Return the prefunded balance that a charge to each resource comes out of."""
    return {resource: resource for resource in rules.prefunded} | {late: own for own, late in DEFERRED_AS.items()}


def prefunded_only(rules: Rulebook, carried: Holdings) -> Holdings:
    """Return the charges that still count once commitments have been renewed."""
    kept: Holdings = {}
    balance_of = paid_into(rules)
    for party, held in carried.items():
        for resource in held.keys() & balance_of.keys():
            own = kept.setdefault(party, {})
            own[balance_of[resource]] = own.get(balance_of[resource], 0) + held[resource]
    return kept


def open_after(opening: Document, defaulter: str, carried: Holdings, deferred: Holdings) -> Document:
    """Return an opening less what earlier defaults took. `deferred` is the part of each balance that ranks last.

    The result's `events` hold the replenishment that brings that part in, if any of it is left.
    """
    if not carried and not deferred:
        return opening | {"events": []}
    opening, currency = copy.deepcopy(opening), opening["currency"].strip().upper()

    def minor(written: Any) -> int:
        return to_minor(Decimal(written), currency)

    rules = RULEBOOKS[opening["rulebook"]]
    late: Document = {"amounts": {}}
    for party, holder in [
        (CLEARING_HOUSE, opening.get("clearing_house", {})),
        *((member["id"], member) for member in opening["members"]),
    ]:
        charged, ranks_last = carried.get(party, {}), deferred.get(party, {})
        for resource in holder.keys() & {*rules.prefunded, *rules.unfunded_resources}:
            spent_late = charged.get(DEFERRED_AS.get(resource, ""), 0)
            left = max(minor(holder[resource]) - charged.get(resource, 0) - spent_late, 0)
            left_late = min(max(ranks_last.get(resource, 0) - spent_late, 0), left)
            holder[resource] = plain(left - left_late, currency)
            if left_late and party == CLEARING_HOUSE:
                late[resource] = plain(left_late, currency)
            elif left_late:
                late["amounts"][party] = plain(left_late, currency)
    own = opening["defaulter"]
    spent = sum(prefunded_only(rules, carried).get(defaulter, {}).values())
    own["contribution"] = plain(max(minor(own["contribution"]) - spent, 0), currency)
    event = {"id": REPLENISHED_EARLIER, "type": "replenishment", "title": "Replenished earlier in the period"} | late
    return opening | {"events": [event] if late != {"amounts": {}} else []}


def join_period_scenarios(rules: Rulebook, parts: Sequence[Part], *, keeps_refunds: bool = True) -> Document:
    """Return one scenario for a whole period, with the first default's balances. It completes once all defaults do.

    With `keeps_refunds`, what a completed default has paid back stays paid back while another is open.
    """
    first, *others = parts
    members = {member["id"]: member for part in reversed(parts) for member in part.opening["members"]}
    events: list[Document] = []
    ids: set[str] = set()
    for part in parts:
        for event in part.events:
            id = event["id"]
            while id in ids:
                id = f"{part.defaulter}-{id}"[:150] + f"-{len(ids)}"
            ids.add(id)
            known = event["type"] in rules.events
            names_defaulter = part is not first and known and "defaulter" in rules.event_fields(event["type"], 2)
            events.append(event | {"id": id} | ({"defaulter": part.defaulter} if names_defaulter else {}))

    def of_type(type: str) -> list[Document]:
        return [event for event in events if event["type"] == type]

    # Departures go last, so that a bid made before its firm defaulted still stands.
    gone = {event["member"]: event for event in reversed(of_type("member_default"))}
    for part in others:
        if part.defaulter in members:
            event = {"id": f"{part.defaulter[:150]}-defaults", "type": "member_default", "member": part.defaulter}
            gone.setdefault(part.defaulter, event | {"title": "A member defaults"})
    ordered = [event for event in events if event["type"] not in ("member_default", *CLOSING_TYPES)]
    ordered += [gone[member] for member in sorted(gone)]
    document = first.opening | {
        "format": 2,
        "members": [members[id] for id in sorted(members)],
        "other_defaulters": [
            *first.opening.get("other_defaulters", ()),  # an imported file may have some
            *({"id": part.defaulter} | part.opening["defaulter"] for part in others),
        ],
        "events": ordered,
    }
    completion, recoveries = of_type("completion")[:1], of_type("recovery")
    estates = [DEFAULTER, *(f"{DEFAULTER}:{part.defaulter}" for part in others)]
    completed = {estate for estate, part in zip(estates, parts, strict=True) if is_closed(part.events)}
    if len(completed) < len(parts):
        if not keeps_refunds:
            return document
        if completion and not _draws_on(rules, document | {"events": [*ordered, *completion]}, completed):
            completion = []
    return document | {"events": [*ordered, *completion, *recoveries]}


def _draws_on(rules: Rulebook, document: Document, estates: set[str]) -> bool:
    """Return whether the scenario's last event takes anything from these defaulters."""
    try:
        postings = allocate_under(rules, parse_scenario(document)).postings
    except ScenarioError:
        return False  # whoever runs the scenario is told why
    return any(each.event == document["events"][-1]["id"] and estates & each.amounts.keys() for each in postings)


def is_closed(events: Sequence[Mapping[str, Any]]) -> bool:
    return any(event.get("type") in CLOSING_TYPES for event in events)


def without_bids_of(rules: Rulebook, event: Document, gone: set[str]) -> Document:
    """Return the event without the losing bids of the members in `gone`, which have defaulted."""

    def cleared(lot: Document) -> Document:
        if not isinstance(bids := lot.get("bids"), list):
            return lot
        losers = gone - {lot.get("winner")}
        return lot | {"bids": [bid for bid in bids if bid["member"] not in losers]}

    if not gone or event.get("type") != rules.auction_event:
        return event
    return cleared(event) | ({"buckets": [cleared(b) for b in event["buckets"]]} if "buckets" in event else {})
