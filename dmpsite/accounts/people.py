"""Adding and removing users."""

from collections.abc import Sequence

from allauth.mfa.models import Authenticator
from django.db import transaction

from dmpsite.accounts import access, invitations
from dmpsite.accounts.models import Invitation, User
from dmpsite.accounts.roles_interface import Roles
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused

LEAST_ADMINISTRATORS = 2


@transaction.atomic
def deactivate(actor: User, user: User) -> None:
    """Deactivate a user, ending every way in at once. One who is brought back needs a new invitation and new roles."""
    for person in sorted([actor, user], key=lambda person: person.pk):  # or two people could remove each other
        locks.take(person, shared=False)
    access.require_account_manager(actor, user)
    if actor.pk == user.pk:
        raise Refused("You cannot remove yourself. Ask a colleague to do it.")
    user.refresh_from_db()
    if user.is_active:
        _remove(actor, user)


def _remove(actor: User | None, user: User) -> None:
    user.is_active = user.is_administrator = user.manages_firm = False
    user.set_unusable_password()  # each session holds a hash of the password, so this ends them for good
    user.save(update_fields=["is_active", "is_administrator", "manages_firm", "password"])
    user.tokens.filter(revoked_at=None).update(revoked_at=clock.now())
    Authenticator.objects.filter(user=user).delete()
    invitations.withdraw(user)
    Roles.provider().end_all(user)
    log.record(actor, "user.removed", f"Removed {user.name} <{user.email}>", user=user.pk)


@transaction.atomic
def add_first_administrators(people: Sequence[tuple[str, str]]) -> list[Invitation]:
    """Bring the administrators up to two from (name, e-mail) pairs, and return invitations. They appoint any others."""
    locks.take(User(pk=0), shared=False)
    administrators = User.objects.filter(is_administrator=True, is_active=True)
    waiting = [user for user in administrators if not user.has_usable_password() and user.last_login is None]
    if (wanted := LEAST_ADMINISTRATORS - administrators.count() + len(waiting)) <= 0:
        raise Refused("There are already two administrators. They appoint further ones in the console.")
    addresses = {email.lower() for _, email in people}
    if not len(addresses) == len(people) == wanted:
        raise Invalid("Give two different people." if wanted == 2 else "One administrator is in place. Give one more.")
    for earlier in waiting:
        if earlier.email not in addresses:  # a mistyped address must not stay an administrator
            _remove(None, earlier)
    made = []
    for name, email in people:
        user = User.objects.filter(email__iexact=email).first()
        if user is None:
            user = User.objects.create_user(email, name, is_administrator=True)
            log.record(None, "user.added", f"Made {name} <{user.email}> an administrator, by command", user=user.pk)
        elif not user.is_staff:
            raise Invalid(f"{email} already belongs to a user who is not an administrator.")
        made.append(invitations.start(None, user))
    return made
