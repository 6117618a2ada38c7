from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts import slots
from dmpsite.accounts.models import User
from dmpsite.slots import NAVIGATION, Entry
from dmpsite.web.pages import user_of
from funds.console.access import team as team_access
from funds.core.models import Membership


@NAVIGATION.add(order=80)
def team(request: HttpRequest) -> Iterator[Entry]:
    if team_access.is_firm_user_manager(user_of(request)):
        yield Entry("Users", reverse("team"))


@slots.BARS.add()
def firm_in_default(user: User) -> Iterator[str]:
    """Yield why the user has no access, if their firm is in default in every service. Otherwise it only loses roles."""
    live = Membership.objects.filter(firm=user.firm_id or 0, service__is_drill=False).order_by()
    if user.firm_id and set(live.values_list("status", flat=True)) == {Membership.Status.DEFAULTED}:
        yield "Your firm has been declared in default, so its users have no access."


@slots.AFTER_REMOVAL.add
def end_roles(user: User) -> None:
    user.roles.all().delete()
