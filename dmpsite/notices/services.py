"""Telling people: an inbox row at once, and an e-mail from the outbox. A notice never carries a price."""

import smtplib
from collections.abc import Iterable
from contextlib import nullcontext

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.db import connection, transaction
from django.db.models import QuerySet, Window
from django.db.models.functions import RowNumber

from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.notices.models import Notice
from dmpsite.work import jobs

DRILL_WARNING = "THIS IS A DRILL. No real default has happened, and no money moves."


def notify(users: Iterable[User], subject: str, body: str, url: str = "", *, drill: bool = False) -> None:
    notify_each(((user, subject, body, url) for user in set(users)), drill=drill)


def notify_each(messages: Iterable[tuple[User, str, str, str]], *, drill: bool = False) -> None:
    """Send each (user, subject, body, url) in one query, inside the caller's transaction."""
    now, by_mail = clock.now(), bool(settings.EMAIL_URL)
    notices = [
        Notice(
            user=user,
            subject=" ".join(subject.split())[:300],  # a line break would start a new e-mail header
            body=body,
            url=url,
            is_drill=drill,
            created_at=now,
            in_outbox=by_mail,
        )
        for user, subject, body, url in messages
        if user.is_active and not user.is_robot
    ]
    if Notice.objects.bulk_create(notices, batch_size=1000) and by_mail:
        jobs.enqueue("notices.send_outbox")


def inbox(user: User) -> QuerySet[Notice]:
    """Each has its `number` in this inbox. Gaps in the rows' ids would tell how many were reminded, or who won."""
    return user.notices.annotate(number=Window(RowNumber(), order_by="pk"))


def mark_read(user: User, notice: Notice | None = None) -> None:
    unread = user.notices.filter(read_at=None)
    (unread.filter(pk=notice.pk) if notice else unread).update(read_at=clock.now())


def _email(notice: Notice) -> EmailMessage:
    parts = [DRILL_WARNING if notice.is_drill else "", notice.body, notice.url and settings.SITE_URL + notice.url]
    return EmailMessage(notice.headline, "\n\n".join(filter(None, parts)), to=[notice.user.email])


def _is_temporary(refusal: smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError) -> bool:
    if isinstance(refusal, smtplib.SMTPDataError):
        return refusal.smtp_code < 500
    return any(code < 500 for code, _ in refusal.recipients.values())


def send_outbox() -> None:
    """Mail each waiting notice. A failure leaves it in the outbox and fails the job, which is tried again."""
    outbox = Notice.objects.filter(in_outbox=True)
    if not (waiting := list(outbox.order_by("pk").values_list("pk", flat=True))):
        return
    deferred = 0
    with get_connection() as server:
        for pk in waiting:
            # On PostgreSQL a row lock keeps two workers from mailing one notice. SQLite's lock would hold up bids.
            row_locks = connection.features.has_select_for_update
            with transaction.atomic() if row_locks else nullcontext():
                found = outbox.filter(pk=pk).select_related("user")
                notice = (found.select_for_update(skip_locked=True, of=["self"]) if row_locks else found).first()
                if notice is None:
                    continue
                try:
                    sent = notice.user.is_active and server.send_messages([_email(notice)])
                except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError) as refusal:
                    if _is_temporary(refusal):
                        deferred += 1
                        continue
                    sent = False  # refused for good; the notice is still in the inbox
                outbox.filter(pk=pk).update(in_outbox=False, mailed_at=clock.now() if sent else None)
    if deferred:
        raise smtplib.SMTPException(f"The mail server put off {deferred} of the notices.")
