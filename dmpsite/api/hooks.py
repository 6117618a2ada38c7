from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import ACCOUNT_MENU, Entry


@ACCOUNT_MENU.add(order=30)
def api_docs(request: HttpRequest) -> Iterator[Entry]:
    yield Entry("API reference", reverse("api_docs"))
