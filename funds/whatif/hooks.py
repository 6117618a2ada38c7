from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import NAVIGATION, Entry
from dmpsite.web.pages import user_of
from funds.core import slots
from funds.core.access import ServiceSight, Sight, services_as
from funds.core.models import Role
from funds.whatif import access


@NAVIGATION.add(order=30)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    user = user_of(request)
    if user.firm_id is None and services_as(user, *Role.STAFF).exists():
        yield Entry("What if", reverse("what_if"))


@slots.SERVICE_TABS.add(order=70)
def service_tab(sight: ServiceSight) -> Iterator[Entry]:
    if access.may_copy(sight):
        yield Entry("What if", reverse("service_sandboxes", args=[sight.service.pk]))


@slots.DEFAULT_TABS.add(order=70)
def default_tab(sight: Sight) -> Iterator[Entry]:
    if sight.sees_names:
        yield Entry("What if", reverse("default_sandboxes", args=[sight.default.pk]))
