from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from auctions.core import slots
from auctions.core.access import RoundSight
from auctions.drills import access, services
from auctions.drills.models import Drill
from dmpsite.slots import NAVIGATION, Entry, Panel
from dmpsite.web.pages import user_of
from funds.core import slots as funds_slots
from funds.core.access import ServiceSight, Sight
from funds.core.models import Default, Proposal, Service


def _drill_in(service: Service) -> Drill | None:
    return Drill.objects.filter(service=service).select_related("service").first() if service.is_drill else None


@NAVIGATION.add(order=40)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    if not user_of(request).is_staff:
        yield Entry("Drills", reverse("drills"))


@funds_slots.SERVICE_TABS.add(order=70)
def service_tabs(sight: ServiceSight) -> Iterator[Entry]:
    if drill := _drill_in(sight.service):
        yield Entry("Drill report", drill.get_absolute_url())
    elif sight.roles and not sight.service.is_drill:
        yield Entry("Drills", reverse("drill_record", args=[sight.service.pk]))


@funds_slots.DEFAULT_TABS.add(order=90)
def default_tabs(sight: Sight) -> Iterator[Entry]:
    if drill := _drill_in(sight.service):
        yield Entry("Drill report", drill.get_absolute_url())


@slots.ROUND_NOTES.add()
def close_early(request: HttpRequest, view: RoundSight) -> Iterator[Panel]:
    drill = _drill_in(view.sight.service)
    if drill and drill.is_running and view.round.is_open and access.DrillSight(view.sight, drill).directs:
        yield Panel("auctions/drills/close_early.html", {"drill": drill, "round": view.round})


@funds_slots.AFTER_DECLARATION.add
def after_declaration(default: Default, proposal: Proposal | None) -> None:
    services.after_declaration(default)
