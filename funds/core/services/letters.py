"""Resending and dropping failed e-mail. The audit entries name no recipient, since more people read those."""

from uuid import UUID

from django.db import transaction

from dmpsite.audit import log
from dmpsite.db.sets import Ids
from dmpsite.errors import NotAllowed
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter
from funds.core.access.letters import OutboxAccess
from funds.core.models import Service


def _record(reader: OutboxAccess, letter: Letter, action: str, summary: str) -> None:
    service = Service.objects.filter(pk=letter.service_id or 0).first()
    secrecy = log.NAMES if service else log.SETUP
    log.record(reader.user, action, summary, service, secrecy=secrecy, kind=letter.kind, letter=str(letter.key))


@transaction.atomic
def resend(reader: OutboxAccess, key: UUID) -> None:
    letter = reader.letter(key)
    outbox.try_again(Letter.objects.filter(pk=letter.pk))
    _record(reader, letter, "mail.resent", "Sent a failed e-mail again")


@transaction.atomic
def resend_all(reader: OutboxAccess) -> None:
    outbox.try_again(reader.in_care())
    log.record(reader.user, "mail.resent", "Sent all failed e-mail again")


@transaction.atomic
def drop(reader: OutboxAccess, key: UUID) -> None:
    if not reader.may_drop(letter := reader.letter(key)):
        raise NotAllowed("Only an auditor may drop a signed head, and only a manager or administrator other e-mail.")
    _record(reader, letter, "mail.dropped", "Dropped a failed e-mail")
    letter.delete()


@transaction.atomic
def drop_given_up(reader: OutboxAccess) -> None:
    """Drop every given-up letter that the reader may drop. A dead mailbox leaves one for every notice of a default."""
    letters = Ids(letter.pk for letter in reader.letters().filter(next_try_at=None) if reader.may_drop(letter))
    for letter in Letter.objects.filter(pk__in=letters):
        _record(reader, letter, "mail.dropped", "Dropped a failed e-mail")
        letter.delete()
