"""Statements and queries are as secret as the lines that they come from."""

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from funds.core import access
from funds.core.access import Sight
from funds.statements.models import Query, Statement

_ALLOCATION_BULK = ("allocation__totals", "allocation__list_changes")


def _visible(sight: Sight) -> Q:
    if not sight.sees_lines:
        raise Http404
    return Q(allocation__default=sight.default) & (Q() if sight.sees_names else Q(membership=sight.membership))


def statements(sight: Sight) -> QuerySet[Statement]:
    found = Statement.objects.filter(_visible(sight)).select_related("membership__firm", "allocation")
    return found.defer("signed", *_ALLOCATION_BULK)


def queries(sight: Sight) -> QuerySet[Query]:
    related = ("membership__firm", "allocation", "asker", "answer__answerer")
    return Query.objects.filter(_visible(sight)).select_related(*related).defer(*_ALLOCATION_BULK)


def _sight_holding(user: User, row: QuerySet[Statement] | QuerySet[Query]) -> Sight:
    default = get_object_or_404(access.defaults(user), pk__in=row.order_by().values("allocation__default"))
    return access.sight_of(user, default)


def note_look(sight: Sight, what: str) -> None:
    if sight.sees_names:
        access.note_look(sight, what)


def statement(user: User, pk: int) -> tuple[Sight, Statement]:
    sight = _sight_holding(user, Statement.objects.filter(pk=pk))
    found = get_object_or_404(statements(sight), pk=pk)
    note_look(sight, f"a member's statement {found.number}")
    return sight, found


def query(user: User, pk: int) -> tuple[Sight, Query]:
    sight = _sight_holding(user, Query.objects.filter(pk=pk))
    found = get_object_or_404(queries(sight), pk=pk)
    note_look(sight, "a member's query")
    return sight, found


def may_answer(sight: Sight) -> bool:
    return sight.is_manager and sight.sees_names


def waiting_for(user: User) -> QuerySet[Query]:
    """The unanswered queries that this manager may answer."""
    waiting = Query.objects.filter(
        answer=None, allocation__default__service__in=access.services_as(user, access.MANAGER)
    )
    return waiting.exclude(allocation__default__in=access.blinded_defaults(user))
