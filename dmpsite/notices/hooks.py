from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.notices.services import unread_counts
from dmpsite.slots import NAVIGATION, Entry
from dmpsite.web.pages import user_of


@NAVIGATION.add(order=90)
def inbox(request: HttpRequest) -> Iterator[Entry]:
    user = user_of(request).pk
    yield Entry("Inbox", reverse("inbox"), count=unread_counts([user])[user])
