"""Reading and changing the figures in a default's opening."""

import copy
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any

from dmpsite.money import plain, to_minor
from funds.core.models import Default
from funds.engine import CLEARING_HOUSE, DEFAULTER, RULEBOOKS

Document = dict[str, Any]
Place = tuple[str, str]  # party and resource
CORRECTION = "opening"  # the kind of proposal
DEFAULTERS_CONTRIBUTION = (DEFAULTER, "contribution")


def figures(opening: Document) -> dict[Place, tuple[Document, str]]:
    """Return each amount in an opening by party and resource, as the object and key that hold it."""
    defaulter = opening["defaulter"]
    places = {(DEFAULTER, f"margin:{name}"): (defaulter["margin"], name) for name in defaulter.get("margin", {})}
    holders = [(DEFAULTER, defaulter), (CLEARING_HOUSE, opening.get("clearing_house", {}))]
    rules = RULEBOOKS[opening["rulebook"]]
    names = (*rules.prefunded, *rules.unfunded_resources, "contribution", *rules.further_defaulter_fields)
    for party, holder in [*holders, *((member["id"], member) for member in opening["members"])]:
        places |= {(party, key): (holder, key) for key in names if key in holder}
    return places


def amounts(opening: Document, currency: str) -> Counter[Place]:
    return Counter({place: to_minor(Decimal(held[key]), currency) for place, (held, key) in figures(opening).items()})


def body_of(default: Default) -> Document:
    body: Document = default.events.in_effect().values_list("body", flat=True).get(position=0)
    return body


def balances(default: Default) -> Counter[Place]:
    """Return the opening's amounts. Contributions and capital are as paid in, before earlier defaults' charges."""
    return amounts(body_of(default), default.currency)


def added_by_late_payments(default: Default) -> Counter[Place]:
    """Return what payments that were recorded or reversed after the declaration have added to each opening figure."""
    rows = default.events.filter(position=0).order_by("pk").values_list("body", "proposal__kind")
    added: Counter[Place] = Counter()
    for (before, _), (after, kind) in pairwise(rows):
        if kind != CORRECTION:
            change = amounts(after, default.currency)
            change.subtract(amounts(before, default.currency))
            added.update({place: x for place, x in change.items() if place[1] in default.rules.prefunded})
    return added


def with_changes(opening: Document, changes: Mapping[Place, int]) -> Document:
    """Return the opening with these amounts added to the figures that it has. None goes below zero."""
    if not any(changes.values()):
        return opening
    body, currency = copy.deepcopy(opening), opening["currency"].strip().upper()
    places = figures(body)
    for place, change in changes.items():
        if change and place in places:
            holder, key = places[place]
            holder[key] = plain(max(to_minor(Decimal(holder[key]), currency) + change, 0), currency)
    return body


def shifted(default: Default, opening: Document, changes: Mapping[Place, int]) -> Document:
    """Return a default's opening after changes in the service's balances. Its defaulter's are its contribution."""
    own, found = default.defaulter and default.defaulter.code, Counter[Place]()
    for (party, resource), change in changes.items():
        if party != own:
            found[party, resource] += change
        elif resource in default.rules.prefunded:
            found[DEFAULTERS_CONTRIBUTION] += change
    return with_changes(opening, found)
