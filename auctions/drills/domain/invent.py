"""Invented firms and services of realistic sizes. Any likeness to a real firm is chance."""

import uuid
from collections.abc import Sequence
from decimal import Decimal
from random import Random
from typing import NamedTuple

from django.contrib.auth.hashers import make_password

from dmpsite.accounts.models import Firm, User
from dmpsite.money import decimals
from funds.core.models import Membership, Role, Service
from funds.core.services import setup
from funds.engine import CLEARING_HOUSE, Rulebook

_PLACES = (
    "Alderwick Brackenmoor Calderhythe Dunmarrow Elmsgarth Fenwater Greyhallow Harrowmere Islingholt Juniperdale "
    "Kestrelby Larkhaven Marlowgate Northwold Oakenshore Penhallick Quarrendon Rookmere Saltmarrow Thornwick "
    "Ullsbridge Vantmoor Wexcombe Yarrowfield Zennorby Ashgarrow"
)
_TRADES = ("Bank", "Securities", "Capital Markets", "Clearing", "Brothers", "Trust", "Global Markets")
_MARKETS = {"currency": ("USD", "EUR", "GBP", "JPY"), "pair": ("EUR/USD", "USD/BRL", "USD/KRW", "GBP/USD")}
_ANY_PRODUCTS = ("IRS", "CCS", "NDF")
# A large member's contribution, in millions of the fund's currency.
_LARGE_CONTRIBUTION = {"GBP": 420, "USD": 160, "EUR": 60, "HKD": 550}


class Pool(NamedTuple):
    market: str
    product: str


def pools(rules: Rulebook) -> list[Pool]:
    """Return the pools that members can hold under this rulebook, the most widely held first."""
    if not rules.market_kind:
        return []
    markets = _MARKETS.get(rules.market_kind, ("",))
    return [Pool(market, product) for product in rules.products or _ANY_PRODUCTS for market in markets]


def firm_name(index: int) -> str:
    places = _PLACES.split()
    lap, place = divmod(index, len(places))
    return f"{places[place]} {_TRADES[index % len(_TRADES)]}" + (f" {lap + 1}" if lap else "")


def firms(count: int, *, for_drill: bool = True) -> list[Firm]:
    return Firm.objects.bulk_create(Firm(name=firm_name(index), is_invented=for_drill) for index in range(count))


def robots(names_and_firms: Sequence[tuple[str, Firm | None]]) -> list[User]:
    """Create and return robot users, which nobody can sign in as."""
    return User.objects.bulk_create(
        User(
            email=f"{uuid.uuid4().hex}@robot.invalid", name=name, firm=firm, is_robot=True, password=make_password(None)
        )
        for name, firm in names_and_firms
    )


def bidding_robots(service: Service, members: Sequence[Membership]) -> dict[str, User]:
    """Create a robot bidder for each of these members, and return them by member id."""
    users = robots([(f"Robot of {member.firm}"[:200], member.firm) for member in members])
    Role.objects.bulk_create(Role(user=user, service=service, name=Role.Name.BIDDER) for user in users)
    return {member.code: user for member, user in zip(members, users, strict=True)}


def managing_robots(service: Service) -> list[User]:
    """Create and return a robot proposer and a robot approver, with a role in this service alone."""
    users = robots([("First robot manager", None), ("Second robot manager", None)])
    Role.objects.bulk_create(Role(user=user, service=service, name=Role.Name.MANAGER) for user in users)
    return users


def populate(rng: Random, service: Service, members: Sequence[Firm]) -> list[Membership]:
    """Make these firms members, with contributions and positions, and give the clearing house its capital."""
    rules, unit = service.rules, 10 ** decimals(service.currency)
    large = _LARGE_CONTRIBUTION.get(service.currency, 200) * 10**6
    kinds = [kind for kind in rules.member_kinds if "funded" in rules.member_fields_for(kind)] or [""]
    memberships = Membership.objects.bulk_create(
        Membership(
            service=service,
            firm=firm,
            code=f"M{index + 1:0{max(2, len(str(len(members))))}}",
            kind=kinds[0] if rng.random() < 0.75 else rng.choice(kinds),
        ).with_figures({name: index < 6 or rng.random() < 0.25 for name in rules.bidder_flags})
        for index, firm in enumerate(members)
    )
    balances, positions = {}, {}
    for member in memberships:
        # A few large dealers and a long tail.
        size = (
            large * (20 + rng.randint(600 if member is memberships[0] else 0, 990) ** 2 // 1000) // 1000 // 1000 * 1000
        )
        balances[member.code, "funded"] = size * unit
        further = [name for name in rules.funded_resources[1:] if name in rules.member_fields_for(member.kind)]
        balances |= {(member.code, name): size // 10_000 * 1000 * unit for name in further}
        held = [pool for index, pool in enumerate(pools(rules)) if index < 3 or rng.random() < 0.3]
        positions[member] = [(*pool, Decimal(rng.randint(size // 20, size) // 1000 * 1000)) for pool in held]
    fund = sum(balances.values()) // unit
    balances |= {(CLEARING_HOUSE, field): fund // 60_000 * 1000 * unit for field in rules.capital_fields}
    setup.set_balances(service, balances)
    setup.set_positions(service, positions)
    return memberships
