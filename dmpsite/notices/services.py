"""Telling people: an inbox row at once, and an e-mail from the outbox. A notice never carries a price."""

from collections.abc import Collection, Iterable

from django.conf import settings
from django.db.models import Count, F, QuerySet, Window
from django.db.models.functions import RowNumber

from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.db.sets import Ids, insert_for_each
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter, Notice

DRILL_WARNING = "THIS IS A DRILL. No real default has happened, and no money moves."
MANY = 50  # readers; for fewer, building the copying statement costs more than it saves


def _is_told(user: User) -> bool:
    return user.is_active and not user.is_robot


def _one_line(subject: str) -> str:
    return " ".join(subject.split())[:300]  # a line break would start a new e-mail header


def notify(
    users: Iterable[User], subject: str, body: str, url: str = "", *, drill: bool = False, service_id: int | None = None
) -> None:
    """Send one notice to each user. For many, the database copies it, since bids may wait on this transaction."""
    if len(readers := set(users)) < MANY:
        return notify_each(((user, subject, body, url) for user in readers), drill=drill, service_id=service_id)
    told = User.objects.filter(pk__in=Ids(user.pk for user in readers if _is_told(user)))
    text = {"subject": _one_line(subject), "body": body, "url": url}
    notices = insert_for_each(Notice, told, user=F("pk"), is_drill=drill, created_at=clock.now(), **text)
    outbox.post_notices(notices, service_id)


def notify_each(
    messages: Iterable[tuple[User, str, str, str]],
    *,
    drill: bool = False,
    service_id: int | None = None,
    kind: str = Letter.Kind.NOTICE,
) -> None:
    """Send each (user, subject, body, url), inside the caller's transaction.

    If its e-mail fails, the staff of `service_id` see whom it was for. With no service, no manager or auditor does.
    """
    now = clock.now()
    notices = [
        Notice(user=user, subject=_one_line(subject), body=body, url=url, is_drill=drill, created_at=now)
        for user, subject, body, url in messages
        if _is_told(user)
    ]
    Notice.objects.bulk_create(notices, batch_size=1000)
    outbox.post([Letter(kind=kind, user=notice.user, notice=notice, service_id=service_id) for notice in notices])


def inbox(user: User) -> QuerySet[Notice]:
    """Return the user's notices, each with its `number`. Gaps in ids would tell how many were reminded, or who won."""
    return user.notices.annotate(number=Window(RowNumber(), order_by="pk"))


def unread_counts(users: Collection[int]) -> dict[int, int]:
    if not users:
        return {}
    unread = Notice.objects.filter(user__in=Ids(users), read_at=None).order_by()
    return dict.fromkeys(users, 0) | dict(unread.values_list("user").annotate(Count("pk")))


def mark_read(user: User, notice: Notice | None = None) -> None:
    unread = user.notices.filter(read_at=None)
    (unread.filter(pk=notice.pk) if notice else unread).update(read_at=clock.now())


def as_mail(notice: Notice) -> tuple[str, str]:
    parts = [DRILL_WARNING if notice.is_drill else "", notice.body, notice.url and settings.SITE_URL + notice.url]
    return notice.headline, "\n\n".join(filter(None, parts))
