from django.http import HttpRequest
from django.urls import reverse

from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry
from dmpsite.web.pages import user_of
from dmpsite.web.push.subjects import Wake
from dmpsite.work.jobs import SIMULATION, Handler
from funds.core import live as funds_live
from funds.core.access import DefaultAccess, ServiceAccess, services_as
from funds.core.extension_points import FundsExtension
from funds.core.models import Role
from funds.whatif import access, services
from funds.whatif.models import Sandbox


def _readers(sandbox_id: int, **_: object) -> list[Wake]:
    if (service_id := Sandbox.objects.filter(pk=sandbox_id).values_list("service", flat=True).first()) is None:
        return []
    staff = funds_live.staff(service_id)
    readers = [user.pk for user in staff if access.sandboxes(user).filter(pk=sandbox_id).exists()]
    return [Wake(staff.filter(pk__in=readers), "sandbox")]


class Extension(FundsExtension):
    job_handlers = {
        "whatif.thresholds": Handler(services.work_out_thresholds, "Finding a sandbox's thresholds", SIMULATION)
    }
    wakes_for_jobs = {"whatif.thresholds": _readers}

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        user = user_of(request)
        if user.firm_id is None and services_as(user, *Role.STAFF).exists():
            yield 30, Entry("What if", reverse("what_if"))

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if access.may_copy(reader):
            yield 70, Entry("What if", reverse("service_sandboxes", args=[reader.service.pk]))

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if reader.sees_names:
            yield 70, Entry("What if", reverse("default_sandboxes", args=[reader.default.pk]))
