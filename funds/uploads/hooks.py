from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.db import files
from dmpsite.slots import ACCOUNT_MENU, Entry
from dmpsite.web.pages import user_of
from funds.uploads.models import Upload


@ACCOUNT_MENU.add(order=70)
def own_uploads(request: HttpRequest) -> Iterator[Entry]:
    if user_of(request).firm_id is None:
        yield Entry("Your uploads", reverse("uploads"))


@files.IN_USE.add()
def is_uploaded(path: str) -> Iterator[bool]:
    yield Upload.objects.filter(path=path).exists()
