from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from auctions.core import slots
from auctions.core.access import RoundAccess
from auctions.drills import access, services
from auctions.drills.models import Drill
from dmpsite.slots import NAVIGATION, Entry, Panel
from dmpsite.web.pages import user_of
from funds.core import slots as funds_slots
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default, Proposal, Service


def _drill_in(service: Service) -> Drill | None:
    return Drill.objects.filter(service=service).select_related("service").first() if service.is_drill else None


@NAVIGATION.add(order=40)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    if not user_of(request).is_staff:
        yield Entry("Drills", reverse("drills"))


@funds_slots.SERVICE_TABS.add(order=70)
def service_tabs(reader: ServiceAccess) -> Iterator[Entry]:
    if drill := _drill_in(reader.service):
        yield Entry("Drill report", drill.get_absolute_url())
    elif reader.roles and not reader.service.is_drill:
        yield Entry("Drills", reverse("drill_record", args=[reader.service.pk]))


@funds_slots.DEFAULT_TABS.add(order=90)
def default_tabs(reader: DefaultAccess) -> Iterator[Entry]:
    if drill := _drill_in(reader.service):
        yield Entry("Drill report", drill.get_absolute_url())


@slots.ROUND_NOTES.add()
def close_early(request: HttpRequest, round_access: RoundAccess) -> Iterator[Panel]:
    drill = _drill_in(round_access.reader.service)
    if (
        drill
        and drill.is_running
        and round_access.round.is_open
        and access.DrillAccess(round_access.reader, drill).directs
    ):
        yield Panel("auctions/drills/close_early.html", {"drill": drill, "round": round_access.round})


@funds_slots.AFTER_DECLARATION.add
def after_declaration(default: Default, proposal: Proposal | None) -> None:
    services.after_declaration(default)
