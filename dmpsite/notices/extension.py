from datetime import timedelta

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.extension_points import Ordered, SiteExtension
from dmpsite.notices import outbox, sending
from dmpsite.notices.services import unread_counts
from dmpsite.web.elements import Entry
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import BULK, Handler


class Extension(SiteExtension):
    job_handlers = {
        outbox.SEND: Handler(sending.send_due, "Send e-mail", BULK),
        "notices.retry_outbox": Handler(
            sending.send_due, "Send e-mail that was held up", BULK, every=timedelta(seconds=5)
        ),
    }

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        user = user_of(request).pk
        yield 90, Entry("Inbox", reverse("inbox"), count=unread_counts([user])[user])
