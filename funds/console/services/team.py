"""The steps by which a firm adds its own users, and gives them member roles."""

from collections.abc import Collection

from django.db import IntegrityError, transaction

from dmpsite.accounts import invitations
from dmpsite.accounts.access import require_account_manager
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.console.access import team as team_access
from funds.core.models import Default, Role
from funds.core.services import setup

Grant = tuple[int, str]  # a service's id and a role's name


@transaction.atomic
def add_user(actor: User, name: str, email: str, roles: Collection[Grant], manages_firm: bool) -> tuple[User, str]:
    """Add a user, or bring back one whom the firm removed. Return them, and the invitation link if no mail is sent."""
    if not team_access.is_firm_user_manager(actor):
        raise NotAllowed("Only a firm's user manager may add its users.")
    user = User.objects.filter(email__iexact=email, firm=actor.firm_id, is_active=False, is_robot=False).first()
    if user:
        locks.lock(user)
        user.name, user.is_active, user.last_login = name, True, None
        user.set_unusable_password()
        user.save(update_fields=["name", "is_active", "last_login", "password"])
    else:
        try:
            with transaction.atomic():
                user = User.objects.create_user(email, name, firm=actor.firm)
        except IntegrityError:
            raise Invalid("This address already has an account.", field="email") from None
    log.record(actor, "user.added", f"Added {user.name} <{user.email}> to {actor.firm}", user=user.pk)
    set_rights(actor, user, roles, manages_firm)
    return user, invitations.invite(actor, user)


@transaction.atomic
def set_rights(actor: User, user: User, roles: Collection[Grant], manages_firm: bool) -> None:
    locks.lock(user)
    require_account_manager(actor, user)
    if not user.is_active:
        raise Refused(f"{user} has been removed. Add them again first.")
    if user.pk == actor.pk and not manages_firm:
        raise Invalid("You cannot stop managing the firm's users. Ask another user manager.", field="manages_firm")
    services, wanted = {service.pk: service for service in team_access.services(actor)}, set(roles)
    if any(pk not in services or name not in team_access.MEMBER_ROLES for pk, name in wanted):
        raise Invalid("Your firm gives only member roles, in the services that it belongs to.", field="roles")
    # A seat bars its holder from bidding under some rulebooks, and counts only together with the trader's role.
    for pk in user.seats.filter(default__state=Default.State.OPEN).values_list("default__service", flat=True):
        if (pk, Role.Name.BIDDER) in wanted and (pk, Role.Name.TRADER) not in wanted:
            message = f"{user} sits on the DMG of an open default in {services[pk]}, so must keep the trader's role."
            raise Invalid(message, field="roles")
    held = set(user.roles.filter(service__in=list(services)).values_list("service", "name"))
    for pk, name in sorted(held ^ wanted):
        if (pk, name) in wanted:
            setup.grant_role(user, services[pk], name)
        else:
            user.roles.filter(service=pk, name=name).delete()
        action, verb = ("role.granted", "Gave") if (pk, name) in wanted else ("role.revoked", "Took from")
        log.record(actor, action, f"{verb} {user} the role “{Role.Name(name).label}”", services[pk], user=user.pk)
    if user.manages_firm != manages_firm:
        user.manages_firm = manages_firm
        user.save(update_fields=["manages_firm"])
        summary = f"{user} {'now' if manages_firm else 'no longer'} manages the users of {user.firm}"
        log.record(actor, "user.changed", summary, user=user.pk)
