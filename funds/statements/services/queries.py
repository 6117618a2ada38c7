"""Raising a query on a line, and answering it. Notices leave the text out, since it may quote a price."""

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.access import MANAGER, DefaultAccess, access_to_default, role_holders
from funds.core.models import Allocation
from funds.core.services.member_notices import notify_about, tell_members
from funds.statements.access import statements as statement_access
from funds.statements.models import Answer, Query

LONGEST_TEXT = 4000


def require_member(reader: DefaultAccess) -> None:
    if not reader.party:
        raise NotAllowed("Only a member's bidder or risk staff may query its lines.")


def require_answerer(reader: DefaultAccess) -> None:
    if not statement_access.may_answer(reader):
        raise NotAllowed("Only a default manager may answer a query.")


@transaction.atomic
def raise_query(user: User, allocation: Allocation, line: int, text: str) -> Query:
    default = allocation.default
    reader = access_to_default(user, default)
    require_member(reader)
    assert reader.membership is not None
    if not allocation.lines.filter(party=reader.party, number=line).exists():
        raise Invalid(f"Your firm has no line {line} in allocation {allocation.number}.", field="line")
    locks.take(reader.membership, shared=False)
    same = {"allocation": allocation, "membership": reader.membership, "line": line, "text": text}
    if repeat := Query.objects.filter(answer=None, **same).first():  # a double click
        return repeat
    query = Query.objects.create(asker=user, asked_at=clock.now(), **same)
    managers = [each for each in role_holders(default.service, MANAGER) if access_to_default(each, default).sees_names]
    subject = f"{default.service}: a member has queried a line in the default of {default}"
    notify_about(managers, default, subject, "Open the query to answer it.", query.get_absolute_url())
    log.record(user, "query.raised", f"{query}, from {reader.party}", default, secrecy=log.NAMES, query=query.pk)
    return query


@transaction.atomic
def answer_query(user: User, query: Query, text: str) -> Answer:
    default = query.allocation.default
    require_answerer(access_to_default(user, default))
    locks.take(query, shared=False)
    if Answer.objects.filter(query=query).exists():
        raise Refused("This query has already been answered.")
    answer = Answer.objects.create(query=query, answerer=user, text=text, answered_at=clock.now())
    subject = f"{default.service}: your firm's query has been answered"
    body = f"{query}, in the default of {default}."
    tell_members(default, subject, {query.membership.code: body}, query.get_absolute_url())
    summary = f"Answered a query from {query.membership.code}"
    log.record(user, "query.answered", summary, default, secrecy=log.NAMES, query=query.pk)
    return answer
