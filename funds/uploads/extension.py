from collections.abc import Iterable

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry
from dmpsite.web.pages import user_of
from dmpsite.web.push.subjects import Wake
from dmpsite.work.jobs import BULK, HOUR, Handler
from funds.uploads import services
from funds.uploads.domain import quota
from funds.uploads.models import Upload
from funds.uploads.targets import UploadsExtension


def _uploader(upload_id: int, **_: object) -> list[Wake]:
    return [Wake(User.objects.filter(pk__in=Upload.objects.filter(pk=upload_id).values("user")), "upload")]


class Extension(UploadsExtension):
    job_handlers = {
        "uploads.work": Handler(services.read_then_preview_or_store, "Read or store a file", BULK),
        "uploads.tidy": Handler(services.discard_abandoned, "Delete abandoned uploads", BULK, every=HOUR),
    }
    wakes_for_jobs = {"uploads.work": _uploader}

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        if user_of(request).firm_id is None:
            yield 70, Entry("Your uploads", reverse("uploads"))

    def uses_file(self, path: str) -> bool:
        return Upload.objects.filter(path=path).exists()

    def stored_file_sizes(self, user: User) -> Iterable[int]:
        return quota.held(user).values_list("size", flat=True)
