from collections.abc import Iterator

from dmpsite.accounts import slots
from dmpsite.accounts.models import User
from funds.models import Membership


@slots.BARS.add()
def firm_in_default(user: User) -> Iterator[str]:
    """A firm that still belongs to another service loses only its roles in the one where it defaulted."""
    if user.firm_id:
        live = Membership.objects.filter(firm=user.firm_id, service__is_drill=False)
        if set(live.values_list("status", flat=True)) == {Membership.Status.DEFAULTED}:
            yield "Your firm has been declared in default, so its users have no access."


@slots.AFTER_REMOVAL.add
def end_roles(user: User) -> None:
    user.roles.all().delete()
