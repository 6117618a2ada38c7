"""Access rules for accounts: who may look after whose."""

from dmpsite.accounts.models import User
from dmpsite.accounts.roles_interface import Roles
from dmpsite.errors import NotAllowed


def why_user_is_barred(user: User) -> str:
    """Return why this user has no access, or an empty string if they have."""
    return Roles.provider().why_barred(user)


def require_account_manager(actor: User, user: User) -> None:
    """Raise NotAllowed unless the actor is an administrator, or the user manager of this user's firm."""
    actor.refresh_from_db(fields=["is_active", "is_administrator", "manages_firm"])
    of_own_firm = actor.manages_firm and actor.firm_id is not None and actor.firm_id == user.firm_id
    if not (actor.is_staff or (actor.is_active and of_own_firm and not why_user_is_barred(actor))):
        raise NotAllowed("Only a fund administrator, or the user manager of this user's firm, may do this.")
