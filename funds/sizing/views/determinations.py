from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dmpsite.errors import NotAllowed, Refused
from dmpsite.tables.table import Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page, run_button_action, user_of
from funds.core.access import ServiceAccess
from funds.core.services import setup
from funds.core.views.frames import service_access_for, service_frame
from funds.sizing import access, tables
from funds.sizing.charts import cover_against_fund
from funds.sizing.domain import dues, series, terms, words
from funds.sizing.domain.calculation import calculate
from funds.sizing.domain.timetable import Timetable
from funds.sizing.forms import ProposeForm, ReleaseForm
from funds.sizing.models import Determination
from funds.sizing.services import determinations, payments


def sizing_access_for(request: HttpRequest, pk: int, *, to_write: bool = False) -> ServiceAccess:
    reader = access.require_fund(service_access_for(request, pk))
    if to_write:
        setup.require_administrator(reader.user)
    return reader


def _determination(request: HttpRequest, pk: int) -> tuple[ServiceAccess, Determination]:
    reader, found = access.determination(user_of(request), pk)
    timezone.activate(reader.service.time_zone)
    return reader, found


def _preview(reader: ServiceAccess) -> dict[str, Any]:
    """Return the page's context for the fund as it would be sized today, and whether it may be."""
    service, context = reader.service, dict[str, Any]()
    try:
        timetable = Timetable(service)
        context["schedule"] = tables.schedule(timetable.upcoming)
        calculation = calculate(service, day=timetable.day)
        preview = calculation.determination
        context |= {
            "preview": preview,
            "stats": tables.headline(preview),
            "chart": cover_against_fund(preview, timetable.last),
            "contributions": tables.requirements(preview, dues.dues(service, calculation.requirements)),
            "has_moved": not timetable.pause and timetable.has_moved(preview.cover_2),
            "joiners": timetable.last and sorted(determinations.joiners(service, calculation)),
        }
        context["occasion"] = timetable.occasion_now(preview.cover_2)
    except Refused as refusal:
        context["why_not"] = refusal.message
    return context


def _first_steps(reader: ServiceAccess) -> list[Entry]:
    """Return a button for each thing that stops the fund from being sized: a missing file or setting, or a date."""
    service, stored = reader.service, series.spans(reader.service)
    lacking = [each for each in terms.method(service).series if each.required and each.name not in stored]
    links = [tables.import_link(service, each) for each in lacking]
    for each, dates in series.after_today(service).items():
        url = tables.removal_url(service, each.name, dates[0], dates[-1])
        links.append(Link(f"Remove the {each.in_sentence} dated after today", url))
    if terms.missing_sizing_settings(service):
        links.append(Link("Enter the terms of sizing", reverse("admin:funds_service_change", args=[service.pk])))
    return [Entry(str(link.value), link.url, primary=True) for link in links if reader.user.is_staff]


@require_safe
def sizing(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk)
    service, method, closure = reader.service, terms.method(reader.service), terms.closure(reader.service)
    return page(
        request,
        "funds/sizing/sizing.html",
        **service_frame(reader),
        **({} if method.entered or closure else _preview(reader)),
        title="Sizing",
        method=method,
        threshold=method.schedule and method.schedule.move and method.schedule.move * 100,
        last=service.determinations.in_force(),
        draft=service.determinations.filter(state=Determination.State.DRAFT).first(),
        closure=closure,
        entries=[] if closure else _first_steps(reader),
        has_days=series.stored_days(service).exists(),
        inputs=tables.inputs(service, may_import=reader.user.is_staff),
        determinations=tables.determinations(service),
    )


@require_POST
def prepare(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk)
    try:
        draft = determinations.prepare(reader.user, reader.service, request.POST.get("occasion", ""))
    except NotAllowed:
        raise
    except Refused as refusal:
        messages.error(request, refusal.message)
        return HttpResponseRedirect(reverse("sizing", args=[pk]))
    return HttpResponseRedirect(draft.get_absolute_url())


@require_safe
def determination(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _determination(request, pk)
    service, context = reader.service, dict[str, Any]()
    if found.working:
        owed = dues.dues(service, found.requirements.select_related("determination"))
        last, used = service.determinations.in_force(), access.days_used(found)
        is_issued, entries = found.state == Determination.State.ISSUED, []
        if is_issued and any(each.outstanding for each in owed):
            entries.append(Entry("Record payments", reverse("service_cash_record", args=[service.pk]), primary=True))
        if is_issued and any(each.excess_kept for each in owed):
            entries.append(Entry("Release an excess", reverse("release_excess", args=[service.pk])))
        context = {
            "stats": [*tables.headline(found), ("Due", found.due)],
            "chart": cover_against_fund(found, None if is_issued else last),
            "contributions": tables.requirements(found, owed),
            "steps": tables.steps(service, found.working["steps"], "working", "How the fund was sized"),
            "settings_used": tables.settings_used(found),
            "days_changed": used.exclude(retired_at=None).exists(),
            "days_used": used.exists() and tables.series_days(service, used, "Figures used", with_state=True),
            "payments": is_issued and tables.payments(found),
            "closure": terms.closure(service),
            "entries": entries * reader.user.is_staff,
            "is_in_force": found == last,
        }
    context |= {"title": str(found), "determination": found, "state": tables.state(found)}
    return page(request, "funds/sizing/determination.html", **service_frame(reader, "sizing"), **context)


@require_safe
def requirement(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    reader, found = _determination(request, pk)
    own = get_object_or_404(found.requirements, pk=number)
    return page(
        request,
        "list.html",
        **service_frame(reader, "sizing"),
        title=f"{words.party_names(reader.service).get(own.party, own.party)}: {words.day(found.day)}",
        entries=[Entry("Back to the determination", found.get_absolute_url())],
        table=tables.steps(reader.service, own.steps, "working", "How it was worked out"),
    )


def propose(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _determination(request, pk)
    setup.require_administrator(reader.user)
    return form_page(
        request,
        bind(request, ProposeForm),
        lambda form: determinations.propose(reader.user, found, form.cleaned_data["reason"]),
        **service_frame(reader, "sizing") | {"cancel": found.get_absolute_url()},
        title="Propose this determination",
        lead="When a second administrator approves, each member is told what it pays in or is repaid.",
        details=tables.headline(found),
        button="Propose",
    )


@require_POST
def discard(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _determination(request, pk)
    back = reverse("sizing", args=[found.service_id])
    return run_button_action(
        request, lambda: determinations.discard(reader.user, found), done="The draft is discarded.", back=back
    )


def release(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk, to_write=True)
    service = reader.service
    return form_page(
        request,
        bind(request, ReleaseForm, service=service),
        lambda form: payments.ask_release(reader.user, service, form.cleaned_data["party"]),
        **service_frame(reader) | {"cancel": reverse("sizing", args=[pk])},
        title="Release an excess",
        lead="An excess is repaid only on request. Enter here a request that did not come through the member's page.",
        done="The excess is now due to be repaid.",
        back=reverse("service_cash", args=[pk]),
        button="Note the request",
    )
