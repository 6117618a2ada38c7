from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.extension_points import Ordered, SiteExtension
from dmpsite.web.elements import Entry
from dmpsite.web.exports import services
from dmpsite.web.exports.models import Export
from dmpsite.web.push.subjects import Subject, Wake
from dmpsite.work.jobs import BULK, Handler


def _asker(export_id: str) -> list[Wake]:
    return [Wake(User.objects.filter(pk__in=Export.objects.filter(pk=export_id).values("user")), "export")]


def _hold_ups() -> Iterator[Subject]:
    for export in Export.objects.filter(state=Export.State.BUILDING):
        yield Subject(
            ("export", export.pk),
            services.why_export_is_stalled(export),
            partial(User.objects.filter, pk=export.user_id),
        )


class Extension(SiteExtension):
    job_handlers = {
        services.BUILD: Handler(services.build, "Build an export", BULK),
        "exports.tidy": Handler(services.delete_expired, "Delete old exports", BULK, every=timedelta(minutes=10)),
    }
    wakes_for_jobs = {services.BUILD: _asker}
    subjects_every_few_seconds = [_hold_ups]

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        yield 71, Entry("Your exports", reverse("exports"))

    def uses_file(self, path: str) -> bool:
        return Export.objects.filter(path=path).exists()
