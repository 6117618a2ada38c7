from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.pages import user_of
from dmpsite.slots import NAVIGATION, Entry


@NAVIGATION.add(order=90)
def inbox(request: HttpRequest) -> Iterator[Entry]:
    yield Entry("Inbox", reverse("inbox"), count=user_of(request).notices.filter(read_at=None).count())
