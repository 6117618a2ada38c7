"""Access rules for statements and queries, which are as secret as the lines that they come from."""

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from funds.core import access
from funds.core.access import DefaultAccess
from funds.statements.models import Query, Statement

_ALLOCATION_BULK = ("allocation__totals", "allocation__list_changes")


def _visible(reader: DefaultAccess) -> Q:
    if not reader.sees_lines:
        raise Http404
    return Q(allocation__default=reader.default) & (Q() if reader.sees_names else Q(membership=reader.membership))


def statements(reader: DefaultAccess) -> QuerySet[Statement]:
    found = Statement.objects.filter(_visible(reader)).select_related("membership__firm", "allocation")
    return found.defer("signed", *_ALLOCATION_BULK)


def queries(reader: DefaultAccess) -> QuerySet[Query]:
    related = ("membership__firm", "allocation", "asker", "answer__answerer")
    return Query.objects.filter(_visible(reader)).select_related(*related).defer(*_ALLOCATION_BULK)


def _access_to_default_of(user: User, row: QuerySet[Statement] | QuerySet[Query]) -> DefaultAccess:
    default = get_object_or_404(access.defaults(user), pk__in=row.order_by().values("allocation__default"))
    return access.access_to_default(user, default)


def note_look(reader: DefaultAccess, what: str) -> None:
    if reader.sees_names:
        access.note_look(reader, what)


def statement(user: User, pk: int) -> tuple[DefaultAccess, Statement]:
    reader = _access_to_default_of(user, Statement.objects.filter(pk=pk))
    found = get_object_or_404(statements(reader), pk=pk)
    note_look(reader, f"a member's statement {found.number}")
    return reader, found


def query(user: User, pk: int) -> tuple[DefaultAccess, Query]:
    reader = _access_to_default_of(user, Query.objects.filter(pk=pk))
    found = get_object_or_404(queries(reader), pk=pk)
    note_look(reader, "a member's query")
    return reader, found


def may_answer(reader: DefaultAccess) -> bool:
    return reader.is_manager and reader.sees_names


def waiting_for(user: User) -> QuerySet[Query]:
    """Return the unanswered queries that this manager may answer."""
    waiting = Query.objects.filter(
        answer=None, allocation__default__service__in=access.services_as(user, access.MANAGER)
    )
    return waiting.exclude(allocation__default__in=access.blinded_defaults(user))
