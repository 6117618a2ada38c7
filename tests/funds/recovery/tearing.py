"""Short ways to tear up. The portfolio has a margin of 900.00, buckets of 600.00 and 400.00, and 90.00 to lose."""

from dataclasses import replace
from decimal import Decimal

from dmpsite.notices.models import Notice
from funds.core import access
from funds.core.services import events
from funds.engine.recovery.tear_up import Contract
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain.tear_ups import event_in_effect, in_effect
from funds.recovery.services import tear_ups

# The defaulter loses 2.50 on each of 20 units, which A, B and C share as they take 3, 6 and 1 lots.
POWER = tear_ups.Position(
    contract="Power 2028",
    listed=True,
    lots=10,
    lot_size=Decimal(2),
    holders={"A": 5, "B": -12, "C": -3},
    last_price=Decimal(30),
    own_price=Decimal("27.5"),
    margin_before=900_00,
    margin_after=600_00,
)
SWAP = replace(POWER, contract="Swap 1", listed=False, holders={}, counterparty="B")
CONTRACTS = [
    Contract("T-1", "A", "IRS", 0, 300_00, True),
    Contract("T-2", "B", "IRS", 10_00, 0),
    Contract("T-3", "C", "NDF", 0, 7_00),
]


def unsaleable(world, defaulter="X"):
    """Declare a default, and return its portfolio after two rounds without a bid."""
    world.declare(defaulter)
    portfolio = world.portfolio(estimated_loss=90_00)
    for _ in range(2):
        world.closed_round({}, portfolio)
    return portfolio


def propose(world, position=POWER, reason="", **changes):
    return tear_ups.propose_position(world.manager, world.default, replace(position, **changes), reason)


def tear(world, position=POWER, reason="", **changes):
    world.approve(propose(world, position, reason, **changes))
    return standing(world)[-1]


def terminate(world, portfolio, contracts=CONTRACTS, scope="product", corrects=None):
    pk = portfolio and portfolio.pk
    world.approve(tear_ups.propose_termination(world.manager, world.default, pk, contracts, scope, "No bids", corrects))
    return standing(world)[-1]


def standing(world):
    return list(in_effect([world.default]).values())


def correct_event(world, tear_up, **changes):
    event = event_in_effect(tear_up)
    body = {name: value for name, value in event.body.items() if name != "id"} | changes
    world.approve(events.propose_correction(world.manager, event, body, "Mistyped"))


def strike(world, tear_up):
    world.approve(events.propose_correction(world.manager, event_in_effect(tear_up), None, "Made in error"))


def seen(world, user=None):
    world.default.refresh_from_db()
    return RecoveryAccess(access.access_to_default(user or world.manager, world.default))


def owed(world):
    return [{part["party"]: part["owed"].minor for part in each["parts"]} for each in seen(world).tear_ups()]


def figures(portfolio):
    portfolio.refresh_from_db()
    return portfolio.margin, portfolio.estimated_loss, [bucket["margin"] for bucket in portfolio.terms["buckets"]]


def told(world, subject):
    """Return who has had a notice with this subject: members by id, and the managers, once for each notice."""
    names = {user.pk: code for code, user in world.bidders.items()} | {world.manager.pk: "manager"}
    users = Notice.objects.filter(subject__startswith=subject, user__in=names).values_list("user", flat=True)
    return sorted(names[pk] for pk in users)
