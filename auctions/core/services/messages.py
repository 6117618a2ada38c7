"""Broadcasts, and questions that are answered to everyone without the asker's name.

Notices only point to the round's page, since what people type could hold a price.
"""

from uuid import UUID, uuid4

from django.db import transaction

from auctions.core.access import RoundAccess
from auctions.core.models import Broadcast, Question, Round
from auctions.core.services import common
from dmpsite.accounts.models import User
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.access import access_to_default

LONGEST_TEXT = 2000
MOST_UNANSWERED = 10  # for each firm


def _require_text(text: str, field: str = "text") -> None:
    if not text.strip() or len(text) > LONGEST_TEXT:
        raise Invalid(f"Write from 1 to {LONGEST_TEXT:,} characters.", field=field)


@transaction.atomic
def ask(user: User, round: Round, text: str) -> Question:
    round_access = RoundAccess(access_to_default(user, round.default), round)
    if not (round_access.may_bid and round_access.invitation):
        raise NotAllowed("Only a bidder in this round may ask a question.")
    locks.take(round_access.invitation, shared=False)
    round.refresh_from_db(fields=["state"])
    common.require_state(round, *Round.SEALED)
    _require_text(text)
    waiting = list(round.questions.filter(asker__firm=user.firm_id, answer=None))
    if repeat := next((question for question in waiting if question.text == text), None):
        return repeat
    if len(waiting) >= MOST_UNANSWERED:
        raise Refused(f"Your firm already has {MOST_UNANSWERED} questions waiting for an answer.")
    question = Question.objects.create(round=round, reference=uuid4(), asker=user, text=text, asked_at=clock.now())
    common.record_for_round(user, round, "question.asked", f"Asked a question in {round}")
    common.notify_about_round(common.managers_with_names(round), round, "Question", "A member has asked a question.")
    return question


@transaction.atomic
def broadcast(user: User, round: Round, text: str) -> Broadcast:
    common.lock_as_manager(user, round.default)
    round.refresh_from_db()
    common.require_state(round, *Round.ACTIVE)
    _require_text(text)
    if (last := round.broadcasts.order_by("pk").last()) and (last.text, last.answers_id) == (text, None):
        return last  # a double click
    return _send(Broadcast(round=round, text=text, sender=user), "Message")


@transaction.atomic
def answer(user: User, round: Round, reference: UUID, question: str, text: str) -> Broadcast:
    """Broadcast an answer. `question` is the wording that all read, which staff have cleared of clues to who asked."""
    common.require_names(common.lock_as_manager(user, round.default))
    round.refresh_from_db()
    common.require_state(round, *Round.ACTIVE)
    if (asked := round.questions.filter(reference=reference, answer=None).first()) is None:
        raise Refused("This question has already been answered.")
    _require_text(question, "question")
    _require_text(text)
    for field, published in (("question", question), ("text", text)):
        if any(str(name).casefold() in published.casefold() for name in (asked.asker.firm, asked.asker.email)):
            raise Invalid("Everyone will read this, so take the asker's name out of it.", field=field)
    return _send(Broadcast(round=round, answers=asked, question=question, text=text, sender=user), "Question answered")


def _send(message: Broadcast, subject: str) -> Broadcast:
    round, message.sent_at = message.round, clock.now()
    message.save()
    summary = f"{subject} for everyone in {round}"
    common.record_for_round(message.sender, round, "round.broadcast", summary, broadcast=message.pk)
    common.notify_invited(round, subject, "Read it on the round's page.")
    return message
