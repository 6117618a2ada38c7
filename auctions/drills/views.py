from collections import Counter
from collections.abc import Callable
from functools import partial

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from auctions.core import access as auctions_access
from auctions.core import tables as auctions_tables
from auctions.core.models import Round
from auctions.drills import access, tables
from auctions.drills.access import DrillAccess
from auctions.drills.domain import marks
from auctions.drills.domain.timings import timings
from auctions.drills.forms import DrillForm, PracticeForm
from auctions.drills.models import Drill, Trouble
from auctions.drills.services import drills as drill_services
from dmpsite.accounts.models import User
from dmpsite.errors import NotAllowed
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, live_page, page, run_button_action, user_of
from funds.core import access as funds_access
from funds.core.views.frames import service_access_for, service_frame

require_form = require_http_methods(["GET", "HEAD", "POST"])


@require_safe
def listing(request: HttpRequest) -> HttpResponse:
    user, entries = user_of(request), []
    if access.may_start_in(user).exists():
        entries.append(Entry("Start a drill", reverse("choose_drill_service"), primary=True))
    if access.practice_roles(user).exists():
        entries.append(Entry("Practise against robots", reverse("practise"), primary=True))
    return page(
        request,
        "list.html",
        title="Drills",
        lead="A drill rehearses a default on a notional portfolio, with real bidding. It moves no money.",
        entries=entries,
        table=tables.drills(access.drills(user), "No drill yet. When one starts, it appears here and in your inbox."),
    )


@require_safe
def choose_service(request: HttpRequest) -> HttpResponse:
    if not (managed := list(access.may_start_in(user_of(request)))):
        raise NotAllowed("Only a default manager may start a drill.")
    if len(managed) == 1:
        return HttpResponseRedirect(reverse("start_drill", args=[managed[0].pk]))
    columns = [
        Column("Service", lambda service: Link(service.name, reverse("start_drill", args=[service.pk]))),
        Column("Rulebook", lambda service: service.rules.title),
    ]
    table = Table("services", "Services", columns, managed)
    return page(
        request, "list.html", title="Start a drill", lead="Choose the service whose people take part.", table=table
    )


def _live_service(request: HttpRequest, pk: int) -> funds_access.ServiceAccess:
    if (reader := service_access_for(request, pk)).service.is_drill:
        raise Http404
    return reader


@require_form
def start(request: HttpRequest, pk: int) -> HttpResponse:
    reader = _live_service(request, pk)
    reader.require_manager()
    user, service = reader.user, reader.service
    return form_page(
        request,
        bind(request, DrillForm, source=reader.service),
        lambda form: drill_services.start(
            user, service, form.cleaned_data["kind"], form.plan(), form.cleaned_data["members"]
        ),
        title="Start a drill",
        lead="A notional member defaults, and its portfolio is auctioned. No live balance, bid or trade is touched.",
        button="Start the drill",
        **service_frame(reader),
    )


@require_form
def practise(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    role = access.require_practice_role(user)
    return form_page(
        request,
        bind(request, PracticeForm, initial={"rulebook": role.service.rulebook}),
        lambda form: drill_services.practise(user, form.plan()),
        title="Practise against robots",
        lead="Every rival and figure is invented. Only you take part, and it is not on your firm's record.",
        button="Start the practice",
        cancel=reverse("drills"),
    )


@require_safe
def record(request: HttpRequest, pk: int) -> HttpResponse:
    reader = _live_service(request, pk)
    found, whose = access.member_marks_in_drills(reader), "Each member's" if reader.is_staff else "Your firm's"
    return page(
        request,
        "auctions/drills/record.html",
        title="Drills",
        entries=[Entry("Start a drill", reverse("start_drill", args=[pk]), primary=True)] if reader.is_manager else [],
        drills=tables.drills(access.drills(reader.user).filter(source=pk), "No drill has been run for this service."),
        record=tables.records(found, f"{whose} record"),
        marks=tables.marked(found, "Every mark", across_drills=True),
        **service_frame(reader),
    )


def _report(request: HttpRequest, drill_access: DrillAccess, rounds: list[Round]) -> HttpResponse:
    drill, user = drill_access.drill, drill_access.reader.user
    found, troubles = access.marks_in(drill_access), list(access.troubles(drill_access))
    counts, injected = Counter(mark.mark for mark in found), {trouble.kind for trouble in troubles}
    context = {
        "title": str(drill),
        "drill": drill,
        "drill_access": drill_access,
        "state": tables.state(drill),
        "details": [
            ("Run on", drill.get_kind_display()),
            ("Managed by", "Robots" if drill.robots_manage else "Staff"),
            ("A reasonable price", f"Within {drill.tolerance}% of margin of the lot's value"),
            # With the seed, a member could work out the robots' prices.
            ("Seed", str(drill.seed) if drill_access.directs or drill_access.reader.is_staff else ""),
            *((trouble.get_kind_display(), tables.trouble_state(drill, trouble)) for trouble in troubles),
        ],
        "injectable": [(kind, label) for kind, label in Trouble.Kind.choices if kind not in injected],
        "defaults": funds_access.defaults(user).filter(service=drill.service_id).order_by("pk"),
        "rounds": [(round, auctions_tables.round_state(round)) for round in rounds],
        "counts": [(word, counts[mark]) for mark, word in marks.WORDS.items() if mark != marks.EXCUSED]
        if found
        else [],
        "stages": tables.timings(timings(drill, rounds)),
    }
    if drill_access.sees_names or user.firm_id:
        context["marks"] = tables.marked(
            found, "How each member did" if drill_access.sees_names else "How your firm did"
        )
    if bids := access.practice_bids(drill_access):
        context["practice_bids"] = tables.practice_bids(bids, str(user.firm))
    if drill.source and (source := funds_access.access_to_service(user, drill.source)).roles:
        context["record"] = tables.records(
            access.member_marks_in_drills(source), f"Record over all drills of {drill.source}"
        )
    return page(request, "auctions/drills/drill.html", **context)


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    drill_access = access.drill_access_or_404(user_of(request), pk)
    drill = drill_access.drill
    timezone.activate(drill.service.time_zone)
    rounds = list(auctions_access.rounds(drill_access.reader.user).filter(portfolio__default__service=drill.service_id))
    facts = [
        (drill.stopped, drill.finished_at, drill_access.directs and drill.obstacle),
        [(round.pk, round.state, round.deadline) for round in rounds],
        list(drill.played.filter(round__in=rounds).values_list("hurried", flat=True)),
        drill.played.filter(round__in=rounds, unreasonable__isnull=False).count(),
        list(drill.service.defaults.values_list("state", "allocated_version")),
        list(access.troubles(drill_access).values_list("kind", "happened_at")),
    ]
    return live_page(request, facts, lambda: _report(request, drill_access, rounds))


def _direct(request: HttpRequest, pk: int, service: Callable[[User, Drill], None], done: str) -> HttpResponse:
    user = user_of(request)
    drill = access.drill_access_or_404(user, pk).drill
    return run_button_action(request, partial(service, user, drill), done=done, back=drill.get_absolute_url())


@require_POST
def inject(request: HttpRequest, pk: int) -> HttpResponse:
    done = "The trouble comes at the next chance."
    return _direct(request, pk, partial(drill_services.inject, kind=request.POST.get("kind", "")), done)


@require_POST
def hurry(request: HttpRequest, pk: int, round_id: int) -> HttpResponse:
    done = "The round closes as soon as the robots have bid."
    return _direct(request, pk, partial(drill_services.hurry, round_id=round_id), done)


@require_POST
def stop(request: HttpRequest, pk: int) -> HttpResponse:
    return _direct(request, pk, drill_services.stop, "The drill is ending. A round that was still open gives no marks.")
