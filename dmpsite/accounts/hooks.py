from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import ACCOUNT_MENU, Entry
from dmpsite.web.pages import user_of


@ACCOUNT_MENU.add(order=20)
def account_menu(request: HttpRequest) -> Iterator[Entry]:
    if user_of(request).has_usable_password():
        yield Entry("Change password", reverse("account_change_password"))
        yield Entry("Two-factor sign-in", reverse("mfa_index"))
    yield Entry("API tokens", reverse("tokens"))
