"""Building a drill's own service, as a copy of a live one or from nothing.

A firm that bids for itself is a member under its own name. Every other member is an invented firm with a robot, so no
robot is ever a real firm's user.
"""

import copy
from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple, TypeVar

from django.db.models import Model

from auctions.drills.domain import invent
from dmpsite.accounts.models import Firm
from dmpsite.money import decimals
from funds.core.domain import ledger
from funds.core.models import ExchangeRate, Membership, Position, Service
from funds.core.services import declarations, setup
from funds.engine import CLEARING_HOUSE, RULEBOOKS

_NOTIONAL_FIRMS = ("Notional Bank", "Second Notional Bank")
Row = TypeVar("Row", bound=Model)


class Stage(NamedTuple):
    service: Service
    defaulter: Membership
    second_defaulter: Membership


def _invented_firms(names: Sequence[str]) -> list[Firm]:
    return Firm.objects.bulk_create(Firm(name=name[:200], is_invented=True) for name in names)


def _twin(row: Row, **changes: Any) -> Row:
    twin = copy.copy(row)
    twin.pk, twin._state.adding = None, True
    for name, value in changes.items():
        setattr(twin, name, value)
    return twin


def _add_robots(service: Service, defaulter: Membership) -> None:
    played = service.memberships.filter(firm__is_invented=True).exclude(pk=defaulter.pk)
    invent.bidding_robots(service, list(played.select_related("firm")))


def held_pools(service: Service) -> list[invent.Pool]:
    """Return the three pools that most members hold, in which a portfolio puts the most at stake."""
    held = Counter(Position.objects.filter(membership__service=service).values_list("market", "product"))
    return [invent.Pool(*pool) for pool in sorted(held, key=lambda pool: (-held[pool], pool))[:3]]


def invented(rng: Random, name: str, rulebook: str, real: Sequence[Firm], robots: int, time_zone: str) -> Stage:
    currency = RULEBOOKS[rulebook].default_currency
    service = Service.objects.create(
        name=name[:200], rulebook=rulebook, currency=currency, time_zone=time_zone, is_drill=True
    )
    made_up = _invented_firms([*(f"Invented firm {number}" for number in range(1, robots)), *_NOTIONAL_FIRMS[::-1]])
    *members, second, defaulter = invent.populate(rng, service, [*real, *made_up])
    for bidder in (*members[: len(real)], second) if service.rules.bidder_flags else ():
        bidder.with_figures(dict.fromkeys(service.rules.bidder_flags, True)).save()
    _add_robots(service, defaulter)
    return Stage(service, defaulter, second)


def stage_copied_from_service(rng: Random, name: str, source: Service, real: Collection[int]) -> Stage:
    """Return a stage with the source's members, positions and remaining balances. `real` holds real firms' ids."""
    service = _twin(source, name=name[:200], is_drill=True)
    service.save()
    ExchangeRate.objects.bulk_create(_twin(rate, service=service) for rate in source.rates.all())
    members, contributions = declarations.survivors_of(source, None), ledger.contributions(source)
    names = dict(source.memberships.values_list("firm", "firm__name"))
    absent = [member.firm_id for member in members if member.firm_id not in real]
    stand_ins = dict(zip(absent, _invented_firms([f"Stand-in for {names[pk]}" for pk in absent]), strict=True))
    twins = []
    for member in members:
        twin = _twin(member, service=service)
        twin.firm_id = stand_ins[member.firm_id].pk if member.firm_id in stand_ins else member.firm_id
        for name, each in source.rules.member_fields.items():
            if each.follows and member.figure(each) is None:  # it follows the contribution, not what is left of it
                twin.with_figures({name: contributions[member.code, each.follows]})
        twins.append(twin)
    Membership.objects.bulk_create(twins)
    Position.objects.bulk_create(
        (_twin(held, membership=twin) for m, twin in zip(members, twins, strict=True) for held in m.positions.all()),
        batch_size=1000,
    )
    parties = {CLEARING_HOUSE, *(member.code for member in members)}
    balances = {place: x for place, x in ledger.available(source).items() if x > 0 and place[0] in parties}
    defaulter, second = _notional_members(service, parties)
    # Sized from the fund's total alone, which tells nothing of any one member.
    step = 10 ** decimals(service.currency)
    fund = sum(x for (party, _), x in balances.items() if party != CLEARING_HOUSE)
    for notional in (defaulter, second):
        balances[notional.code, "funded"] = max(fund * rng.randint(30, 80) // 1000 // step, 1) * step
    setup.set_balances(service, balances, "Copied for a drill")
    setup.set_positions(service, {second: [(*pool, Decimal(1)) for pool in held_pools(service)]})
    _add_robots(service, defaulter)
    return Stage(service, defaulter, second)


def _notional_members(service: Service, taken: Collection[str]) -> list[Membership]:
    codes = (code for number in range(1, len(taken) + 3) if (code := f"NOTIONAL-{number}") not in taken)
    may_bid = dict.fromkeys(service.rules.bidder_flags, True)
    return Membership.objects.bulk_create(
        Membership(service=service, firm=firm, code=next(codes)).with_figures(may_bid)
        for firm in _invented_firms(_NOTIONAL_FIRMS)
    )
