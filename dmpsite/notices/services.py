"""Telling people: an inbox row at once, and an e-mail from the outbox. A notice never carries a price."""

from collections.abc import Iterable

from django.conf import settings
from django.db.models import QuerySet, Window
from django.db.models.functions import RowNumber

from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter, Notice

DRILL_WARNING = "THIS IS A DRILL. No real default has happened, and no money moves."


def notify(
    users: Iterable[User], subject: str, body: str, url: str = "", *, drill: bool = False, service_id: int | None = None
) -> None:
    notify_each(((user, subject, body, url) for user in set(users)), drill=drill, service_id=service_id)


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
        Notice(
            user=user,
            subject=" ".join(subject.split())[:300],  # a line break would start a new e-mail header
            body=body,
            url=url,
            is_drill=drill,
            created_at=now,
        )
        for user, subject, body, url in messages
        if user.is_active and not user.is_robot
    ]
    Notice.objects.bulk_create(notices, batch_size=1000)
    outbox.post([Letter(kind=kind, user=notice.user, notice=notice, service_id=service_id) for notice in notices])


def inbox(user: User) -> QuerySet[Notice]:
    """Each has its `number` in this inbox. Gaps in the rows' ids would tell how many were reminded, or who won."""
    return user.notices.annotate(number=Window(RowNumber(), order_by="pk"))


def mark_read(user: User, notice: Notice | None = None) -> None:
    unread = user.notices.filter(read_at=None)
    (unread.filter(pk=notice.pk) if notice else unread).update(read_at=clock.now())


def as_mail(notice: Notice) -> tuple[str, str]:
    parts = [DRILL_WARNING if notice.is_drill else "", notice.body, notice.url and settings.SITE_URL + notice.url]
    return notice.headline, "\n\n".join(filter(None, parts))
