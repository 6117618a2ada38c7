"""The steps that set a service up. They check the data, and leave it to their callers to check who asks."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed
from funds.core.domain import ledger
from funds.core.models import Account, Membership, Position, Role, Service
from funds.engine import CLEARING_HOUSE


def check_balances(service: Service, amounts: Mapping[tuple[str, str], int]) -> None:
    """Refuse any contribution or capital, by party and resource, that the service cannot have."""
    kinds, rules = dict(service.memberships.values_list("code", "kind")), service.rules
    for (party, resource), amount in amounts.items():
        if party != CLEARING_HOUSE and party not in kinds:
            raise Invalid(f"{party} is not a member of {service}.")
        allowed = rules.capital_fields if party == CLEARING_HOUSE else rules.member_fields_for(kinds[party])
        if amount and (resource not in allowed or resource not in rules.prefunded):
            raise Invalid(f"{party} has no {resource} balance under {rules.title}.", field=resource)
        if amount < 0:
            raise Invalid(f"The {resource} balance of {party} cannot be below zero.", field=resource)


@transaction.atomic
def set_balances(service: Service, amounts: Mapping[tuple[str, str], int], memo: str = "Opening entry") -> None:
    """Enter opening contributions and capital, which are taken to be held. A later figure is a requirement instead."""
    locks.lock(service)
    check_balances(service, amounts)
    held = ledger.contributions(service)
    moves = [ledger.Move(*p, Account.CASH, Account.CONTRIBUTION, x - held[p], memo) for p, x in amounts.items()]
    ledger.post(service, moves)


@transaction.atomic
def set_positions(service: Service, positions: Mapping[Membership, Iterable[tuple[str, str, Decimal]]]) -> None:
    """Replace these members' positions with rows of market, product and risk."""
    locks.lock(service)
    rows = []
    for membership, held in positions.items():
        for market, product, risk in held:
            try:
                market, product = service.rules.check_position(market, product)
            except ValueError as error:
                raise Invalid(f"{membership.code}: {error}.") from None
            if risk < 0:
                raise Invalid(f"{membership.code}: risk cannot be below zero.")
            rows.append(Position(membership=membership, market=market, product=product, risk=f"{risk:f}"))
    if rows and "positions" not in service.rules.member_fields:
        raise Invalid(f"{service.rules.title} does not use positions.")
    Position.objects.filter(membership__in=list(positions)).delete()
    Position.objects.bulk_create(rows, batch_size=1000)


def check_role(user: User, service: Service, name: str) -> None:
    label = Role.Name(name).label
    if user.is_administrator:
        raise Invalid(f"{user} is a fund administrator, and an administrator holds no auction role.")
    if name in Role.STAFF:
        if user.firm_id:
            raise Invalid(f"{user} works for a member, and “{label}” is a clearing house role.")
        if user.roles.filter(service=service, name__in=Role.STAFF).exclude(name=name).exists():
            raise Invalid(f"{user} cannot both manage and audit {service}.")
    elif user.firm is None:
        raise Invalid(f"{user} is clearing house staff, and “{label}” is a member's role.")
    elif (
        not (user.firm.is_agent and name == Role.Name.BIDDER)
        and not service.memberships.filter(firm=user.firm).exists()
    ):
        raise Invalid(f"{user.firm} is not a member of {service}.")


def grant_role(user: User, service: Service, name: str) -> Role:
    check_role(user, service, name)
    return Role.objects.get_or_create(user=user, service=service, name=name)[0]


def require_administrator(user: User) -> None:
    """Refuse anyone but an administrator. It asks the database: the right may have gone since the user was loaded."""
    if not User.objects.filter(pk=user.pk, is_active=True, is_administrator=True).exists():
        raise NotAllowed("Only a fund administrator may do this.")
