from collections.abc import Iterator

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Column, Table
from dmpsite.web.elements import Entry
from dmpsite.web.fields import ReasonForm
from dmpsite.web.front.intake import intake, upload_of
from dmpsite.web.pages import bind, form_page, json_file, live_page, page, user_of
from funds.core import access
from funds.core.domain.auctions_interface import Auctions
from funds.core.extension_points import FundsExtension
from funds.core.forms.defaults import ImportForm, SeatsForm
from funds.core.models import Allocation, Proposal, Role
from funds.core.services import declarations, imports
from funds.core.tables import shared as shared_tables
from funds.core.views.frames import default_access_for, default_facts, default_frame
from funds.engine.limits import MAX_BYTES


def declare_button(request: HttpRequest) -> Iterator[Entry]:
    managed = access.services_as(user_of(request), Role.Name.MANAGER).filter(is_drill=False)
    if pks := list(managed.values_list("pk", flat=True)):
        yield Entry("Declare a default", reverse("declare", args=pks) if len(pks) == 1 else reverse("services"))


def _import_button(request: HttpRequest) -> Iterator[Entry]:
    if imports.may_import(user_of(request)):
        yield Entry("Import a scenario as a drill", reverse("import_drill"))


@require_safe
def defaults(request: HttpRequest) -> HttpResponse:
    table = shared_tables.defaults(access.defaults(user_of(request)), "No default has been declared in your services.")
    entries = [*declare_button(request), *_import_button(request)]
    return page(request, "list.html", title="Defaults", table=table, entries=entries)


@require_safe
def overview(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    pending = access.proposals(reader.user).filter(default=pk, state=Proposal.State.PENDING)

    def build() -> HttpResponse:
        panels = FundsExtension.in_order(lambda app: app.default_panels(reader))
        context = default_frame(reader) | {"title": "Overview", "parts": panels}
        if pending:
            context["pending"] = shared_tables.proposals(pending, "pending", "Waiting for approval", "")
        if allocation := access.allocation(reader):
            context |= headline_figures(reader, allocation)
        return page(request, "funds/core/overview.html", **context)

    added = FundsExtension.collect(lambda app: app.default_facts(reader))
    facts = default_facts(reader), list(pending.values_list("pk", flat=True)), added
    return live_page(request, facts, build)


def headline_figures(reader: access.DefaultAccess, allocation: Allocation) -> dict[str, object]:
    """Return the context of `funds/core/parts/headline_figures.html`: the headline figures, and the table of layers."""
    outcome, link = access.outcome(reader, allocation), shared_tables.link_to_lines(allocation)
    figures = [
        ("Net loss so far", outcome.money(outcome.net_loss), reverse("waterfall", args=[reader.default.pk])),
        ("Borne by members", outcome.money(outcome.borne_by_members), link()),
        ("Prefunded resources left", outcome.money(outcome.prefunded_left), ""),
    ]
    if outcome.uncovered:
        figures.append(("Uncovered", outcome.money(outcome.uncovered), ""))
    figures += [
        (f"{what}, which cannot meet the loss", outcome.money(x), "") for what, x in outcome.unavailable.items()
    ]
    if reader.party:
        figures.append(("Borne by your firm", outcome.money(sum(outcome.borne.get(reader.party, {}).values())), link()))
    if reader.is_staff and reader.default.is_open:
        estimate = sum(unsold.estimated_loss for unsold in Auctions.provider().unsold(reader.default))
        figures.append(("Estimated loss on unsold portfolios", outcome.money(estimate), ""))
    layers = shared_tables.layers(outcome, link, name=f"layers-{reader.default.pk}")
    return {
        "allocation": allocation,
        "figures": figures,
        "layers": layers,
        **shared_tables.version_in_exports(outcome.rules),
    }


def seats(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    reader.require_staff()
    held = reader.default.seats.select_related("user__firm").order_by("user__name")
    columns = [
        Column("Name", lambda seat: seat.user.name),
        Column("Firm", lambda seat: str(seat.user.firm or "Clearing house")),
    ]
    table = Table("seats", "Default management group", columns, held, empty="Nobody has a seat yet.")
    seated = {seat.user_id for seat in held}
    candidates = [user for user in declarations.seat_candidates(reader.service) if user.pk not in seated]
    if request.method == "POST":
        reader.require_manager()
    return form_page(
        request,
        bind(request, SeatsForm, candidates=candidates),
        lambda form: declarations.give_seats(reader.user, reader.default, form.cleaned_data["seats"]),
        done="The seats have been given.",
        back=request.path,
        template="funds/core/seats.html",
        **default_frame(reader),
        title="DMG",
        seats=table,
        may_give=bool(candidates) and reader.is_manager and reader.sees_names and reader.default.is_open,
    )


def void(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: declarations.propose_voiding(reader.user, reader.default, form.cleaned_data["reason"]),
        **default_frame(reader),
        title="Void this default",
        lead="For a declaration made in error. Every charge is reversed, and the firm is a member again.",
        button="Propose voiding it",
    )


@require_safe
def export(request: HttpRequest, pk: int) -> HttpResponse:
    return json_file(access.scenario(default_access_for(request, pk)), f"default-{pk}.json")


@intake(upload_of(MAX_BYTES))
def import_drill(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    imports.require_importer(user)
    return form_page(
        request,
        bind(request, ImportForm, colleagues=imports.colleagues(user)),
        lambda form: imports.import_drill(user, form.cleaned_data["file"], form.cleaned_data["colleague"]),
        done="The scenario has been imported as a drill.",
        template="funds/core/import.html",
        title="Import a scenario as a drill",
        lead="It gets an invented service of its own, and touches no live balance.",
        button="Import",
        examples=sorted(imports.examples()),
    )


@require_safe
def example(request: HttpRequest, name: str) -> HttpResponse:
    if (file := imports.examples().get(name)) is None:
        raise Http404
    return json_file(file.read_bytes(), f"{name}.json")
