from collections.abc import Iterable

from dmpsite.accounts.models import User
from dmpsite.accounts.roles_interface import Roles
from funds.core import access
from funds.core.models import Membership


class ServiceRoles(Roles):
    def why_barred(self, user: User) -> str:
        """Return why the user has no access, if their firm is in default in every service. Else it only loses roles."""
        live = Membership.objects.filter(firm=user.firm_id or 0, service__is_drill=False).order_by()
        if user.firm_id and set(live.values_list("status", flat=True)) == {Membership.Status.DEFAULTED}:
            return "Your firm has been declared in default, so its users have no access."
        return ""

    def end_all(self, user: User) -> None:
        user.roles.all().delete()

    def auditors(self, service_id: int) -> Iterable[User]:
        return access.role_holders(service_id, access.AUDITOR)
