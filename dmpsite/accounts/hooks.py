from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import ACCOUNT_MENU, Entry


@ACCOUNT_MENU.add(order=20)
def account_menu(request: HttpRequest) -> Iterator[Entry]:
    yield Entry("API tokens", reverse("tokens"))
