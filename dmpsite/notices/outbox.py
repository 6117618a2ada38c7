"""The outbox, through which every e-mail goes. A letter stays in it until the mail server has taken it."""

from collections.abc import Sequence

from django.conf import settings
from django.db.models import F, QuerySet

from dmpsite.db import clock
from dmpsite.db.sets import Ids, NewUuid, insert_for_each
from dmpsite.notices.models import Letter, Notice
from dmpsite.work import jobs

SEND = "notices.send_outbox"


def post(letters: Sequence[Letter]) -> None:
    """Queue the letters in the caller's transaction, unless this installation sends no mail."""
    if not (letters and settings.EMAIL_URL):
        return
    now = clock.now()
    for letter in letters:
        letter.created_at = letter.next_try_at = now
    Letter.objects.bulk_create(letters, batch_size=500)
    jobs.enqueue(SEND)


def post_notices(ids: Sequence[int], service_id: int | None) -> None:
    """Queue a letter for each of these many notices, as `post` does."""
    if ids and settings.EMAIL_URL:
        notices, now = Notice.objects.filter(pk__in=Ids(ids)), clock.now()
        own = {"key": NewUuid(), "kind": Letter.Kind.NOTICE.value, "user": F("user"), "notice": F("pk")}
        insert_for_each(Letter, notices, service_id=service_id, created_at=now, next_try_at=now, **own)
        jobs.enqueue(SEND)


def waiting() -> QuerySet[Letter]:
    return Letter.objects.exclude(next_try_at=None)


def failed() -> QuerySet[Letter]:
    return Letter.objects.exclude(cause="")


def delayed() -> QuerySet[Letter]:
    return failed() & waiting()


def given_up() -> QuerySet[Letter]:
    return Letter.objects.filter(next_try_at=None)


def problems() -> list[str]:
    """Return any mail warning for all staff. It has no count, which could tell how many firms were reminded to bid."""
    return ["Some e-mail is held up."] if delayed().exists() else []


def try_again(letters: QuerySet[Letter]) -> None:
    """Make the letters due now. One that a worker is sending stays with it, so pressing twice sends it once."""
    if letters.update(next_try_at=clock.now(), failing_since=None):
        jobs.enqueue(SEND)
