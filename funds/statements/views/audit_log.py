import json
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_not_required
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite import keys
from dmpsite.audit import log
from dmpsite.audit.models import Entry
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.pages import json_file, page, user_of
from funds.core.access import note_look
from funds.core.models import Default, Service
from funds.core.views.frames import default_access_for, default_frame
from funds.statements.access.audit_log import AuditAccess, narrowed
from funds.statements.domain import signed_files


class FilterForm(forms.Form):
    text = forms.CharField(label="Person or words", required=False, max_length=200)

    def __init__(self, request: HttpRequest, entries: QuerySet[Entry]) -> None:
        super().__init__(request.GET)
        actions = entries.order_by().values_list("action", flat=True).distinct()
        kinds = sorted({action.partition(".")[0] for action in actions})
        choices = [("", "Everything"), *((kind, kind.replace("_", " ").capitalize()) for kind in kinds)]
        self.fields["action"] = forms.ChoiceField(label="Kind", required=False, choices=choices)


def _place_column() -> Column:
    services = dict(Service.objects.values_list("pk", "name"))
    defaults = dict(Default.objects.values_list("pk", "title"))
    drills = set(Default.objects.filter(is_drill=True).values_list("pk", flat=True))

    def place(entry: Entry) -> str:
        parts = ["Drill" if entry.default_id in drills else "", services.get(entry.service_id or 0)]
        return " · ".join(filter(None, [*parts, defaults.get(entry.default_id or 0)]))

    return Column("Where", place)


def _timeline(
    request: HttpRequest, audit_reader: AuditAccess, entries: QuerySet[Entry], *more: Column
) -> dict[str, Any]:
    form, is_export = FilterForm(request, entries), "export" in request.GET
    columns = [
        Column("When", lambda entry: entry.at),
        Column("Who", lambda entry: entry.actor_name if is_export else entry.actor_name.rsplit(" <", 1)[0]),
        *more,
        Column("What", lambda entry: entry.summary),
        Column("Action", lambda entry: entry.action),
    ]
    if audit_reader.audits_the_site:
        columns.append(Column("Place in chain", lambda entry: f"{entry.chain_id}/{entry.number}"))
        if is_export:
            columns += [
                Column("Detail", lambda entry: json.dumps(entry.detail, sort_keys=True)),
                Column("Previous hash", lambda entry: entry.previous),
                Column("Hash", lambda entry: entry.hash),
            ]
    found = narrowed(entries, **form.cleaned_data) if form.is_valid() else entries.none()
    table = Table("audit", "Entries, newest first", columns, found, "No entry matches.", may_hold_prices=False)
    return {"title": "Audit log", "form": form, "entries_table": table, "is_auditor": audit_reader.audits_the_site}


def _what_is_looked_at(request: HttpRequest) -> str:
    return "an export of the audit log" if "export" in request.GET else "the audit log"


@require_safe
def whole_log(request: HttpRequest) -> HttpResponse:
    audit_reader = AuditAccess(user_of(request))
    context = _timeline(request, audit_reader, audit_reader.entries(), _place_column())
    log.record(audit_reader.user, "looked", f"Looked at {_what_is_looked_at(request)}")
    return page(request, "funds/statements/audit_log/log.html", **context)


@require_safe
def default_log(request: HttpRequest, pk: int) -> HttpResponse:
    reader, audit_reader = default_access_for(request, pk), AuditAccess(user_of(request))
    reader.require_staff()
    note_look(reader, _what_is_looked_at(request))
    context = _timeline(request, audit_reader, audit_reader.entries().filter(default_id=pk))
    return page(request, "funds/statements/audit_log/log.html", **default_frame(reader), **context)


@require_safe
def head_list(request: HttpRequest) -> HttpResponse:
    columns = [
        Column("Head", lambda head: f"Number {head.number}"),
        Column("Signed", lambda head: head.at),
        Column("Entries covered", lambda head: head.document["body"]["entries"]),
        Column("Copy", lambda head: Link("Download", reverse("audit_head_file", args=[head.number]))),
    ]
    empty = "No head yet. One is signed at each close of a round and each posting."
    return page(
        request,
        "list.html",
        table=Table("heads", "Signed heads", columns, AuditAccess(user_of(request)).heads(), empty),
        title="Signed heads",
        lead="Each vouches for the whole log up to its time. Keep the latest outside Backstop: "
        "“manage.py verify_audit --head FILE” then finds any later change or rollback.",
    )


@require_safe
def head_file(request: HttpRequest, number: int) -> HttpResponse:
    head = get_object_or_404(AuditAccess(user_of(request)).heads(), number=number)
    return json_file(head.document, f"audit-head-{number}.json")


@login_not_required
@require_safe
def public_keys(request: HttpRequest) -> HttpResponse:
    published = list(keys.public_keys().items())
    return page(request, "funds/statements/audit_log/keys.html", title="Published keys", published=published)


@login_not_required
@require_safe
def public_key_file(request: HttpRequest) -> HttpResponse:
    return json_file(signed_files.key_file(), "keys.json")
