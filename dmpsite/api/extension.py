from django.http import HttpRequest
from django.urls import reverse

from dmpsite.api import idempotency
from dmpsite.extension_points import Ordered, SiteExtension
from dmpsite.web.elements import Entry
from dmpsite.work.jobs import BULK, HOUR, Handler


class Extension(SiteExtension):
    job_handlers = {"api.forget_replies": Handler(idempotency.forget_old, "Forget old API replies", BULK, every=HOUR)}

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        yield 30, Entry("API reference", reverse("api_docs"))
