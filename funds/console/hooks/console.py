from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import HOME_PANELS, NAVIGATION, Entry, Panel
from dmpsite.web.pages import user_of
from funds.console import checklist
from funds.console.imports import members, users  # noqa: F401 - they register their targets
from funds.console.services import firms, people, settings  # noqa: F401 - they register their kinds of proposal
from funds.core import slots
from funds.core.access import ServiceAccess


@NAVIGATION.add(order=15)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    if user_of(request).is_staff:
        yield Entry("Console", reverse("admin:index"))


@HOME_PANELS.add(order=30)
def gaps(request: HttpRequest) -> Iterator[Panel]:
    if user_of(request).is_staff:
        yield Panel("funds/console/home.html", {"checklists": checklist.everything()})


@slots.SERVICE_ACTIONS.add()
def settings_button(reader: ServiceAccess) -> Iterator[Entry]:
    if reader.user.is_staff:
        yield Entry("Settings", reverse("admin:funds_service_change", args=[reader.service.pk]))
        yield Entry("Members", f"{reverse('admin:funds_membership_changelist')}?service={reader.service.pk}")


@slots.SERVICE_PANELS.add(order=10)
def readiness(request: HttpRequest, reader: ServiceAccess) -> Iterator[Panel]:
    if reader.user.is_staff:
        yield Panel("funds/console/checklist.html", {"checklist": checklist.of_service(reader.service), "open": True})
