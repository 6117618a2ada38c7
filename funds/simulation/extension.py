from django.urls import reverse

from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry
from dmpsite.work.jobs import SIMULATION, Handler
from funds.core.access import ServiceAccess
from funds.core.extension_points import FundsExtension
from funds.simulation import access, live
from funds.simulation.services import batches


class Extension(FundsExtension):
    job_handlers = {"simulation.batch": Handler(batches.work_on, "Running a batch of a simulation", SIMULATION)}
    wakes_for_jobs = {"simulation.batch": live.staff_following}
    audited_subjects = [live.shared]

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if access.has_page(reader):
            yield 71, Entry("Simulations", reverse("simulations", args=[reader.service.pk]))
