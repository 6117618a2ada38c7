from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.db import files
from dmpsite.slots import ACCOUNT_MENU, Entry
from dmpsite.web.exports.models import Export


@ACCOUNT_MENU.add(order=71)
def own_exports(request: HttpRequest) -> Iterator[Entry]:
    yield Entry("Your exports", reverse("exports"))


@files.IN_USE.add()
def is_exported(path: str) -> Iterator[bool]:
    yield Export.objects.filter(path=path).exists()
