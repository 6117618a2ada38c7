from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dmpsite.errors import Refused
from dmpsite.tables.downloads import Download
from dmpsite.web.charts import Chart
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, json_file, live_page, page, run_button_action, user_of
from funds.core.domain.summary import mask, summarise
from funds.core.tables import shared as shared_tables
from funds.core.views.frames import service_access_for, service_frame
from funds.engine import allocate, parse_scenario
from funds.engine.scenario import defaulted_members
from funds.engine.simulation import Report
from funds.engine.simulation.report import LABEL
from funds.simulation import access, charts
from funds.simulation.access import SimulationAccess
from funds.simulation.domain import stored
from funds.simulation.forms import SOURCES, STRESS, RunForm, SimulationForm
from funds.simulation.services import simulations as simulation_services
from funds.whatif.access import may_copy, member_names, require_copier


def _access_for(request: HttpRequest, pk: int) -> SimulationAccess:
    reader = access.simulation_access_or_404(user_of(request), pk)
    timezone.activate(reader.simulation.service.time_zone)
    return reader


def _frame(reader: SimulationAccess) -> dict[str, Any]:
    own = {"simulation": reader.simulation, "label": LABEL, **shared_tables.version_in_exports(reader.simulation.rules)}
    return service_frame(reader.service_access, "simulations") | own


@require_safe
def simulations(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    if not access.has_page(reader):
        raise Http404
    found, for_staff = access.simulations(reader.user).filter(service=pk), may_copy(reader)
    return live_page(
        request,
        list(found.values_list("pk", "state", "is_shared")),
        lambda: page(
            request,
            "list.html",
            **service_frame(reader),
            title="Simulations",
            lead="Each runs thousands of drawn defaults through the real engine. The results are model output.",
            entries=[Entry("New simulation", reverse("new_simulation", args=[pk]), primary=True)] if for_staff else [],
            table=charts.simulations(found, for_staff),
        ),
        topic="simulation",
    )


def new(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    require_copier(reader)
    has_stress = simulation_services.has_stress(reader.service)
    source = request.GET.get("source", STRESS if has_stress else "uniform")
    if source not in SOURCES:
        raise Http404
    return form_page(
        request,
        bind(request, SimulationForm, service=reader.service, source=source),
        lambda form: simulation_services.start(reader.user, reader.service, **form.arguments()),
        template="funds/simulation/new.html",
        **service_frame(reader) | {"cancel": reverse("simulations", args=[pk])},
        title="New simulation",
        lead="It starts from the members and what is left of their balances today.",
        warning=""
        if has_stress or source != STRESS
        else "This service has no stress losses yet. Choose another source.",
        sources=[(label, f"?source={key}", key == source) for key, label in SOURCES.items()],
        button="Start",
    )


def _charts(reader: SimulationAccess, report: Report) -> list[Chart]:
    simulation = reader.simulation
    drawn = charts.members(simulation, report, member_names(simulation.service_id))
    return [charts.layers(simulation, report), *drawn] if reader.sees_all else drawn


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    reader = _access_for(request, pk)
    simulation = reader.simulation

    def build() -> HttpResponse:
        context = _frame(reader) | {"assumptions": charts.assumptions(simulation)}
        if report := reader.report():
            context |= {"charts": _charts(reader, report), "stats": charts.headline(simulation, report)}
            if reader.sees_all:
                context |= {"worst": charts.worst_runs(simulation, report), "run_form": RunForm(simulation.runs)}
        context |= {"simulation_access": reader, "state": charts.state(simulation)}
        return page(request, "funds/simulation/detail.html", **context, title=simulation.name)

    return live_page(request, (simulation.state, simulation.runs_done, simulation.is_shared), build, topic="simulation")


@require_safe
def workbook(request: HttpRequest, pk: int) -> HttpResponseBase:
    reader = _access_for(request, pk)
    if (report := reader.report()) is None:
        raise Refused("Only a finished simulation has figures.")
    sheets = [charts.assumptions(reader.simulation), *(chart.table for chart in _charts(reader, report))]
    sheets += [charts.worst_runs(reader.simulation, report)] if reader.sees_all else []
    return Download(sheets, f"simulation-{pk}.xlsx")


@require_POST
def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    simulation = _access_for(request, pk).simulation
    back = simulation.get_absolute_url()
    return run_button_action(
        request, lambda: simulation_services.cancel(user_of(request), simulation), done="Cancelled.", back=back
    )


@require_POST
def share(request: HttpRequest, pk: int) -> HttpResponse:
    simulation, shared = _access_for(request, pk).simulation, request.POST.get("shared") == "yes"
    done = "Each member can now see its own figures." if shared else "Members no longer see this simulation."
    back = simulation.get_absolute_url()
    return run_button_action(
        request, lambda: simulation_services.share(user_of(request), simulation, shared), done=done, back=back
    )


def delete(request: HttpRequest, pk: int) -> HttpResponse:
    reader = _access_for(request, pk)
    reader.require_ender()
    simulation = reader.simulation
    return form_page(
        request,
        bind(request, forms.Form),
        lambda form: simulation_services.delete(user_of(request), simulation),
        done="Deleted.",
        back=reverse("simulations", args=[simulation.service_id]),
        **_frame(reader) | {"cancel": simulation.get_absolute_url()},
        title=f"Delete “{simulation.name}”",
        lead="This cannot be undone.",
        button="Delete",
    )


def run(request: HttpRequest, pk: int) -> HttpResponse:
    """Show one run: who defaulted and who paid, with its scenario as a file or a sandbox."""
    reader = _access_for(request, pk)
    reader.require_all()
    user, simulation = user_of(request), reader.simulation
    form = RunForm(simulation.runs, data=request.GET or {"number": 1})
    context = _frame(reader) | {"run_form": form}
    if not form.is_valid():
        return page(request, "funds/simulation/run.html", **context, title="A single run")
    number, names = form.cleaned_data["number"], member_names(simulation.service_id)
    documents = dict(enumerate(simulation_services.scenarios_of_run(user, simulation, number), 1))
    if chosen := request.POST.get("part") or request.GET.get("download"):
        if (part := next((part for part in documents if str(part) == chosen), None)) is None:
            raise Http404
        if request.method == "POST":
            return HttpResponseRedirect(simulation_services.open_run(user, simulation, number, part).get_absolute_url())
        return json_file(documents[part], f"simulation-{pk}-run-{number}-{part}.json")
    model, parts = stored.load_model(simulation.model), []
    for part, document in documents.items():
        summary = summarise(allocate(parse_scenario(document)), document)
        outcome = mask(summary, defaulted_members(document), model.rules, simulation.currency, names, None)
        facts = [("Loss over margin", outcome.money(outcome.net_loss)), ("Uncovered", outcome.money(outcome.uncovered))]
        layers = shared_tables.layers(outcome, shared_tables.no_link, f"layers-{part}", document["title"])
        parts.append((part, facts, layers))
    defaulters = [names[member] for member in model.draw(simulation.seed, number)[0]]
    context |= {"parts": parts, "number": number, "defaulters": defaulters}
    return page(request, "funds/simulation/run.html", **context, title=f"Run {number:,}")
