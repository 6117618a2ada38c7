"""The timeline, and the pages that add to it or correct it."""

from urllib.parse import urlencode

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.errors import Refused
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import bind, form_page, live_page, page, user_of
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.domain import event_types, openings, periods, scenarios
from funds.core.domain.cash_interface import Cash
from funds.core.domain.period_openings import PeriodOpenings
from funds.core.domain.scenarios import opening_of
from funds.core.domain.summary import party_name, resource_title
from funds.core.extension_points import FundsExtension
from funds.core.forms.defaults import EventForm, OpeningCorrectionForm, VersionCorrectionForm
from funds.core.models import Event
from funds.core.models.defaults import rulebook_url
from funds.core.services import events, rulebook_versions
from funds.core.tables import shared as shared_tables
from funds.core.views.frames import default_access_for, default_facts, default_frame, in_zone
from funds.engine import rulebook_version
from funds.engine.versions import stored_version


def _state(event: Event, in_effect: bool) -> Badge:
    if event.body is None:
        return Badge("Strikes out an event", "warn")
    if not in_effect:
        return Badge("Superseded")
    return Badge("Correction, in effect" if event.supersedes_id else "In effect", "good")


@require_safe
def timeline(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    default = reader.default

    def build() -> HttpResponse:
        in_effect = set(default.events.in_effect().values_list("pk", flat=True))
        results = {event.id: default.money(event.result) for event in scenarios.current(default).events}
        columns = [
            Column("Approved", lambda event: event.recorded_at),
            Column("Event", lambda event: Link(event.title, event.get_absolute_url())),
            Column("Type", lambda event: default.rules.words_for(event.type).title),
            Column("Result", lambda event: results.get(event.key) if event.pk in in_effect else None),
            Column("State", lambda event: _state(event, event.pk in in_effect)),
        ]
        table = Table("timeline", "Timeline", columns, default.events.order_by("position", "pk"))
        return page(request, "funds/core/timeline.html", **default_frame(reader), title="Timeline", timeline=table)

    return live_page(request, default_facts(reader), build)


def _event(request: HttpRequest, pk: int) -> tuple[DefaultAccess, Event]:
    reader, found = access.event(user_of(request), pk)
    return in_zone(reader), found


def _opening_table(reader: DefaultAccess, event: Event, in_effect: bool) -> Table:
    default, names = reader.default, access.member_names(reader.default)
    figures = openings.figures(event.body)
    rows = [
        (*place, holder[key])
        for place, (holder, key) in figures.items()
        if reader.sees_names or place[0] == reader.party
    ]
    columns = [
        Column("Party", lambda row: party_name(row[0], names)),
        Column("Resource", lambda row: resource_title(default.rules, row[1])),
        Column("Amount", lambda row: event_types.as_money(row[2], default.currency)),
    ]
    if in_effect and len(together := periods.allocated_together(default)) > 1:
        used = {**openings.amounts(event.body, default.currency), **PeriodOpenings(together).used}
        columns.append(Column("Used for the whole period", lambda row: default.money(used[row[:2]])))
    if in_effect and reader.is_manager and reader.sees_names:
        path = reverse("correct_opening", args=[default.pk])
        columns.append(
            Column("Action", lambda row: Link("Correct", f"{path}?{urlencode({'party': row[0], 'resource': row[1]})}"))
        )
    title = "Opening figures, before any earlier default's charges"
    return Table("opening", title, columns, rows, empty="Your role shows layer totals only.")


@require_safe
def event(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _event(request, pk)
    default, context = reader.default, default_frame(reader, "timeline")
    in_effect = default.events.in_effect().filter(pk=pk).exists()
    details: list[tuple[str, Cell]] = [
        ("Type", default.rules.words_for(found.type).title),
        ("State", _state(found, in_effect)),
        ("Approved", found.recorded_at),
    ]
    if reader.is_staff and found.proposal:
        people = f"{found.proposal.proposer}, approved by {found.proposal.decider}"
        details += [("Proposed by", Link(people, found.proposal.get_absolute_url())), ("Reason", found.reason)]
    if found.supersedes:
        details.append(("Replaces", Link(found.supersedes.title, found.supersedes.get_absolute_url())))
    if found.type == Event.OPENING:
        rules = rulebook_version(default.rulebook, stored_version(found.body))
        details.append(("Rulebook", Link(rules.title_and_version, rulebook_url(rules))))
        context["opening"] = _opening_table(reader, found, in_effect)
    elif body := access.event_body(reader, found):
        if any(each.name in body and each.names_firms for each in default.rules.words_for(found.type).fields):
            access.note_look(reader, f"the firms in “{found.title}”")
        details += event_types.describe(default.rules, body, default.currency, access.member_names(default))
    elif in_effect:
        results = {event.id: event.result for event in scenarios.current(default).events}
        details.append(("Result", default.money(results.get(found.key, 0))))
    if in_effect and found.key and reader.sees_lines and (allocation := access.allocation(reader)):
        details.append(("Who bore it", Link("See the lines", shared_tables.link_to_lines(allocation)(event=found.key))))
    entries = FundsExtension.in_order(lambda app: app.event_actions(reader, found)) if in_effect else []
    return page(request, "funds/core/event.html", **context, title=found.title, details=details, entries=entries)


def record(request: HttpRequest, pk: int, type: str) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    default = reader.default
    if type not in default.rules.event_types or not default.rules.is_entered_by_staff(type):
        raise Http404
    completes = type == "completion"
    warnings = list(events.completion_blockers(default)) if completes else []
    if completes and Cash.provider().unsettled(default):
        warnings.append("Some cash is unsettled. It stays owed, and the approver must accept that.")
    return form_page(
        request,
        bind(request, EventForm, default=default, type=type),
        lambda form: events.propose_event(reader.user, default, form.body()),
        template="funds/core/record_event.html",
        unsettled=Cash.provider().unsettled_table(reader.user, default) if completes else None,
        **default_frame(reader, "timeline"),
        title=f"Record: {default.rules.words_for(type).title.lower()}",
        lead=f"{default.rules.words_for(type).lead} It counts once a second manager approves it.",
        warning=" ".join(warnings),
        button="Propose",
    )


def _correctable(request: HttpRequest, pk: int) -> tuple[DefaultAccess, Event]:
    reader, found = _event(request, pk)
    reader.require_manager()
    if not reader.default.rules.is_entered_by_staff(found.type) or found.body is None:
        raise Refused("This event is not corrected here.")
    return reader, found


def correct(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _correctable(request, pk)
    return form_page(
        request,
        bind(request, EventForm, default=reader.default, type=found.type, correcting=found.body),
        lambda form: events.propose_correction(reader.user, found, form.body(), form.cleaned_data["reason"]),
        **default_frame(reader, "timeline"),
        title=f"Correct “{found.title}”",
        lead="The correction takes the event's place in the order, and everything after it is worked out again.",
        button="Propose the correction",
    )


def strike(request: HttpRequest, pk: int) -> HttpResponse:
    reader, found = _correctable(request, pk)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: events.propose_correction(reader.user, found, None, form.cleaned_data["reason"]),
        **default_frame(reader, "timeline"),
        title=f"Strike out “{found.title}”",
        lead="It stays on the timeline, but no longer counts.",
        button="Propose striking it out",
    )


def correct_opening(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    reader.require_names()
    default, party, resource = reader.default, request.GET.get("party", ""), request.GET.get("resource", "")
    if (place := openings.figures(opening_of(default).body).get((party, resource))) is None:
        raise Http404
    return form_page(
        request,
        bind(request, OpeningCorrectionForm, currency=default.currency),
        lambda form: events.propose_opening_correction(reader.user, default, party, resource, **form.cleaned_data),
        **default_frame(reader),
        title="Correct an opening figure",
        details=[
            ("Party", party_name(party, access.member_names(default))),
            ("Resource", resource_title(default.rules, resource)),
            ("Figure now", event_types.as_money(place[0][place[1]], default.currency)),
        ],
        button="Propose the correction",
    )


def correct_version(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    default = reader.default
    if not (versions := rulebook_versions.open_to(default)):
        raise Refused("This default can take no other version of its rulebook.")
    return form_page(
        request,
        bind(request, VersionCorrectionForm, versions=versions),
        lambda form: rulebook_versions.propose_version(reader.user, default, **form.cleaned_data),
        **default_frame(reader),
        title="Change the rulebook's version",
        lead="The whole default is worked out again. You see the new figures next, and a second manager approves them.",
        details=[("Version now", f"Version {default.rulebook_version}. {default.rules.version_note}")],
        button="Propose the correction",
    )
