from datetime import timedelta

from django.http import HttpRequest
from django.urls import reverse

from auctions.core.access import RoundAccess
from auctions.core.extension_points import AuctionsExtension
from auctions.drills import access, live
from auctions.drills.models import Drill
from auctions.drills.services import conductor
from auctions.drills.services import drills as drill_services
from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import BULK, Handler
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default, Service


def _drill_in(service: Service) -> Drill | None:
    return Drill.objects.filter(service=service).select_related("service").first() if service.is_drill else None


class Extension(AuctionsExtension):
    job_handlers = {
        "drills.advance": Handler(conductor.advance, "Play a drill's next steps", BULK),
        "drills.advance_all": Handler(
            conductor.advance_all, "Play the running drills", BULK, every=timedelta(seconds=2)
        ),
    }
    subjects_every_few_seconds = [live.running_drills]

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        if not user_of(request).is_staff:
            yield 40, Entry("Drills", reverse("drills"))

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if drill := _drill_in(reader.service):
            yield 70, Entry("Drill report", drill.get_absolute_url())
        elif reader.roles and not reader.service.is_drill:
            yield 70, Entry("Drills", reverse("drill_record", args=[reader.service.pk]))

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if drill := _drill_in(reader.service):
            yield 90, Entry("Drill report", drill.get_absolute_url())

    def round_notes(self, round_access: RoundAccess) -> Ordered[Panel]:
        reader, round = round_access.reader, round_access.round
        drill = _drill_in(reader.service)
        if drill and drill.is_running and round.is_open and access.DrillAccess(reader, drill).directs:
            yield 50, Panel("auctions/drills/close_early.html", {"drill": drill, "round": round})

    def after_declaration(self, default: Default) -> None:
        drill_services.after_declaration(default)
