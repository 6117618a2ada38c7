from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_safe

from dmpsite.tables.downloads import Download
from dmpsite.tables.table import Cell, Link
from dmpsite.web.pages import bind, form_page, json_file, page, user_of
from funds.cash.access import CashAccess
from funds.core import access as funds_access
from funds.core.access import DefaultAccess
from funds.core.models import Allocation, Line
from funds.core.tables.shared import line_url, version_in_exports
from funds.core.views.frames import default_access_for, default_frame, in_zone
from funds.statements import tables
from funds.statements.access import statements as statement_access
from funds.statements.services import queries as query_services


class TextForm(forms.Form):
    text = forms.CharField(max_length=query_services.LONGEST_TEXT, widget=forms.Textarea(attrs={"rows": 5}))

    def __init__(self, *, label: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["text"].label = label


@require_safe
def statement_list(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    found, wanted = statement_access.statements(reader), request.GET.get("member", "").replace("\0", "").strip()
    if wanted:
        found = found.filter(membership__code=wanted) | found.filter(membership__firm__name__icontains=wanted)
    statement_access.note_look(reader, "the list of statements and queries")
    return page(
        request,
        "funds/statements/list.html",
        **default_frame(reader),
        title="Statements",
        wanted=wanted,
        statements=tables.statements(reader, found),
        queries=tables.queries(statement_access.queries(reader)),
    )


@require_safe
def statement(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = statement_access.statement(user_of(request), pk)
    sheet = tables.Sheet(found)
    later = statement_access.statements(reader).filter(membership=found.membership_id, number__gt=found.number)
    return page(
        request,
        "funds/statements/statement.html",
        **default_frame(in_zone(reader), "statements"),
        **version_in_exports(found.allocation.rules),
        title=f"Statement {found.number}",
        statement=found,
        sheet=sheet,
        resources=sheet.resources(),
        cash=sheet.cash(CashAccess(reader.user, reader.default).figures_of(found.membership.code)),
        lines=sheet.lines(),
        later=later.first(),
    )


@require_safe
def statement_json(request: HttpRequest, pk: int) -> HttpResponse:
    _, found = statement_access.statement(user_of(request), pk)
    return json_file(found.document, f"{tables.Sheet(found).filename}.json")


@require_safe
def statement_xlsx(request: HttpRequest, pk: int) -> HttpResponseBase:
    reader, found = statement_access.statement(user_of(request), pk)
    in_zone(reader)
    sheet = tables.Sheet(found)
    return Download(sheet.workbook(), f"{sheet.filename}.xlsx")


def _line_facts(reader: DefaultAccess, allocation: Allocation, line: Line) -> list[tuple[str, Cell]]:
    return [
        ("Line", Link(f"Line {line.number} of allocation {allocation.number}", line_url(allocation, line))),
        ("Clause", line.clause),
        ("Amount", reader.default.money(line.amount)),
    ]


def new_query(request: HttpRequest, pk: int, version: int, number: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    query_services.require_member(reader)
    allocation = funds_access.allocation(reader, version)
    assert allocation is not None
    line = get_object_or_404(funds_access.lines(reader, allocation), number=number)
    return form_page(
        request,
        bind(request, TextForm, label="Your question"),
        lambda form: query_services.raise_query(reader.user, allocation, number, form.cleaned_data["text"]),
        done="Your query has been sent to the default managers.",
        **default_frame(reader) | {"cancel": line_url(allocation, line)},
        title="Query this line",
        lead="Your colleagues, the default managers and the auditors can read it. No other firm can.",
        details=_line_facts(reader, allocation, line),
        button="Send the query",
    )


def query(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = statement_access.query(user_of(request), pk)
    if request.method == "POST":
        query_services.require_answerer(reader)
    line = found.allocation.lines.get(party=found.membership.code, number=found.line)
    return form_page(
        request,
        bind(request, TextForm, label="Your answer"),
        lambda form: query_services.answer_query(reader.user, found, form.cleaned_data["text"]),
        done="Your answer has been sent.",
        back=found.get_absolute_url(),
        template="funds/statements/query.html",
        **default_frame(in_zone(reader), "statements"),
        title=str(found),
        query=found,
        details=[("Member", str(found.membership)), *_line_facts(reader, found.allocation, line)],
        may_answer=statement_access.may_answer(reader),
    )
