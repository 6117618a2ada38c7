from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import NAVIGATION, Entry
from dmpsite.web.pages import user_of
from funds.core import slots
from funds.core.access import DefaultAccess, ServiceAccess, services_as
from funds.core.models import Role
from funds.whatif import access


@NAVIGATION.add(order=30)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    user = user_of(request)
    if user.firm_id is None and services_as(user, *Role.STAFF).exists():
        yield Entry("What if", reverse("what_if"))


@slots.SERVICE_TABS.add(order=70)
def service_tab(reader: ServiceAccess) -> Iterator[Entry]:
    if access.may_copy(reader):
        yield Entry("What if", reverse("service_sandboxes", args=[reader.service.pk]))


@slots.DEFAULT_TABS.add(order=70)
def default_tab(reader: DefaultAccess) -> Iterator[Entry]:
    if reader.sees_names:
        yield Entry("What if", reverse("default_sandboxes", args=[reader.default.pk]))
