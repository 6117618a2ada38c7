from collections.abc import Iterator

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.exports import access as exports
from dmpsite.slots import Entry
from funds import slots
from funds.access import Sight, roles_in_force
from funds.models import Seat


@slots.DEFAULT_TABS.add(order=90)
def tab(sight: Sight) -> Iterator[Entry]:
    yield Entry("Report", reverse("default_report", args=[sight.default.pk]))


@exports.GRANTS.add()
def roles_and_seats(user: User) -> Iterator[object]:
    yield from roles_in_force().filter(user=user).values_list("service", "name")
    yield from Seat.objects.filter(user=user).values_list("default")
