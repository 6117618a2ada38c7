"""A default's opening figures, and keeping them in step with what the ledger says was held at its declaration."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

from dmpsite.money import plain, to_minor
from funds.core.domain import periods, scenarios
from funds.core.domain.scenarios import Document, Edit, opening_of
from funds.core.models import Default, Proposal
from funds.engine import CLEARING_HOUSE, DEFAULTER, RULEBOOKS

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


def balances(default: Default) -> Counter[Place]:
    """Return the opening's amounts. Contributions and capital are as paid in, before earlier defaults' charges."""
    return amounts(opening_of(default).body, default.currency)


def given_earlier_in(default: Default, place: Place) -> Default | None:
    """Return the earlier default whose figure stands for this one's, where their period is allocated as one."""
    together = periods.allocated_together(default)
    earlier = () if place[0] == DEFAULTER else together[: together.index(default)]
    return next((each for each in earlier if place in figures(opening_of(each).body)), None)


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


def _shifted(default: Default, changes: Mapping[Place, int]) -> Document:
    body = copy.deepcopy(opening_of(default).body)
    places = figures(body)
    for place, change in changes.items():
        is_own = default.defaulter is not None and place[0] == default.defaulter.code
        if change and (found := places.get(DEFAULTERS_CONTRIBUTION if is_own else place)):
            holder, key = found
            holder[key] = plain(max(to_minor(Decimal(holder[key]), default.currency) + change, 0), default.currency)
    return body


def shift(
    chain: Sequence[Default], changes: Mapping[int, Mapping[Place, int]], reason: str, proposal: Proposal | None
) -> None:
    """Add to the opening balances of a chain's defaults, by the id of each, and work the chain out again."""
    changed = []
    for default in chain:
        if default.state == Default.State.VOID or not any(changes.get(default.pk, {}).values()):
            continue
        if (body := _shifted(default, changes[default.pk])) != (old := opening_of(default)).body:
            scenarios.store(default, [Edit(body, old, reason)], proposal)
            changed.append(default)
    for default in changed:
        periods.assign_deferred(default)
        scenarios.refresh(default)
