"""The worker's round of the outbox. No transaction is open while it talks to the mail server."""

import logging
import time
from contextlib import suppress
from datetime import datetime, timedelta
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import Error as DatabaseFault
from django.db import transaction
from django.db.models import F, Q, QuerySet

from dmpsite.accounts import invitations, passwords
from dmpsite.accounts.models import Invitation
from dmpsite.db import clock
from dmpsite.notices import failures, outbox, services
from dmpsite.notices.failures import Failure
from dmpsite.notices.models import Letter, Notice
from dmpsite.work import jobs

# Longer than one message can take, with every step of it at EMAIL_TIMEOUT.
HELD_FOR = timedelta(minutes=2)
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 5, 600
# After this long, or this many lost connections in a row, the queue's other work gets its turn.
ROUND_SECONDS, MOST_HANG_UPS = 30, 3

logger = logging.getLogger(__name__)


def _due(now: datetime) -> QuerySet[Letter]:
    return Letter.objects.filter(Q(held_until=None) | Q(held_until__lte=now), next_try_at__lte=now)


def send_due() -> None:
    """Send what is due over one connection, new letters first. A letter's failure is its own, and fails no job."""
    began, hang_ups, server = time.monotonic(), 0, get_connection()
    try:
        for pk in list(_due(clock.now()).order_by("attempts", "pk").values_list("pk", flat=True)):
            if time.monotonic() - began > ROUND_SECONDS:
                jobs.enqueue(outbox.SEND)
                return
            if not _connect(server):
                return
            if (failure := _attempt(pk, server)) and failure.ends_connection:
                _hang_up(server)
                if (hang_ups := hang_ups + 1) == MOST_HANG_UPS:
                    return
            else:
                hang_ups = 0
    finally:
        _hang_up(server)


def _connect(server: BaseEmailBackend) -> bool:
    """Return whether the mail server could be reached. If not, that counts as an attempt for every letter due."""
    try:
        server.open()
    except OSError as error:
        due, failure = _due(clock.now()), failures.failure_from_error(error)
        for attempts in set(due.values_list("attempts", flat=True)):
            _put_off(due.filter(attempts=attempts), attempts + 1, failure)
        return False
    return True


def _hang_up(server: BaseEmailBackend) -> None:
    with suppress(OSError):
        server.close()


def _attempt(pk: int, server: BaseEmailBackend) -> Failure | None:
    now, row = clock.now(), Letter.objects.filter(pk=pk)
    if not _due(now).filter(pk=pk).update(held_until=now + HELD_FOR):
        return None  # another worker has it
    if (letter := row.select_related("user", "notice", "invitation").first()) is None:
        return None
    try:
        sent = (message := _message(letter)) is not None and server.send_messages([message])
    except DatabaseFault:
        raise
    except Exception as error:
        _put_off(row, letter.attempts + 1, failure := failures.failure_from_error(error, letter.user.email))
        return failure
    with transaction.atomic():
        row.delete()
        if sent and letter.notice_id:
            Notice.objects.filter(pk=letter.notice_id).update(mailed_at=now)
        if sent and letter.invitation_id:
            Invitation.objects.filter(pk=letter.invitation_id).update(mailed_at=now)
    return None


def _message(letter: Letter) -> EmailMessage | None:
    """Return the letter's e-mail, or None if there is no longer anything to say, or anyone to say it to."""
    if not letter.user.is_active:
        return None
    if letter.notice:
        text: tuple[str, str] | None = services.as_mail(letter.notice)
    else:
        text = invitations.as_mail(letter.invitation) if letter.invitation else passwords.as_mail(letter.user)
    if text is None:
        return None
    # The same at each attempt, so that a mailbox can drop a copy sent again after a crash.
    message_id = f"<{letter.key}@{urlsplit(settings.SITE_URL).hostname}>"
    return EmailMessage(*text, to=[letter.user.email], headers={"Message-ID": message_id})


@transaction.atomic
def _put_off(letters: QuerySet[Letter], attempts: int, failure: Failure) -> None:
    logger.warning("E-mail was not sent. %s", failure.cause)
    now, pause = clock.now(), min(FIRST_PAUSE_SECONDS * 2 ** min(attempts - 1, 20), LONGEST_PAUSE_SECONDS)
    outcome = {"attempts": F("attempts") + 1, "held_until": None, "cause": failure.cause, "reply": failure.reply}
    letters.filter(failing_since=None).update(failing_since=now)
    letters.filter(failing_since__lte=now - failure.patience).update(next_try_at=None, **outcome)
    letters.exclude(next_try_at=None).update(next_try_at=now + timedelta(seconds=pause), **outcome)
