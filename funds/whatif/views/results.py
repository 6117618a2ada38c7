"""A sandbox's figures, on pages and as files."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.http import require_safe

from dmpsite.tables.downloads import Download
from dmpsite.web.pages import json_file, live_page, page, user_of
from funds.core.tables.shared import version_in_exports
from funds.engine import parse_scenario
from funds.engine.whatif.comparison import compared_rulebooks, is_left_out
from funds.whatif import access, charts, tables
from funds.whatif.domain import figures
from funds.whatif.views.frame import entries, frame, sandbox_for


@require_safe
def beside_the_original(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = sandbox_for(request, pk)
    access.note_look(user_of(request), sandbox, "the charges")
    original, changed = figures.outcomes(sandbox, access.names_in(sandbox))
    routes = {
        "sandbox_add_loss": "Add a loss",
        "sandbox_add_auction": "Add an auction",
        "sandbox_margin": "Change the margin",
    }
    if "bids" not in sandbox.rules.event_fields(sandbox.rules.auction_event):
        del routes["sandbox_add_auction"]
    headlines = {"Net loss": "net_loss", "Borne by members": "borne_by_members", "Uncovered": "uncovered"}
    return page(
        request,
        "funds/whatif/sandbox.html",
        **frame(request, sandbox),
        **version_in_exports(sandbox.rules),
        title="Beside the original",
        stats=[(name, *(x.money(getattr(x, key)) for x in (changed, original))) for name, key in headlines.items()],
        events=tables.events(sandbox, original, changed),
        changes=tables.change_log(sandbox),
        entries=entries(sandbox, routes) if sandbox.owner == user_of(request) else [],
        charts=[charts.waterfalls(original, changed), charts.charges(original, changed)],
    )


@require_safe
def thresholds(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = sandbox_for(request, pk)

    def build() -> HttpResponse:
        context = frame(request, sandbox) | version_in_exports(sandbox.rules)
        if found := figures.thresholds(sandbox):
            access.note_look(user_of(request), sandbox, "the thresholds")
            context["charts"] = charts.thresholds(sandbox, found, access.names_in(sandbox))
            context |= {"loss": sandbox.money(found.loss), "within": sandbox.money(found.within)}
        return page(request, "funds/whatif/thresholds.html", **context, title="Thresholds")

    return live_page(request, (sandbox.revision, sandbox.thresholds is None), build, topic="sandbox")


@require_safe
def rulebooks(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = sandbox_for(request, pk)
    access.note_look(user_of(request), sandbox, "the comparison of rulebooks")
    names = access.names_in(sandbox)
    return page(
        request,
        "funds/whatif/rulebooks.html",
        **frame(request, sandbox),
        title="Each rulebook",
        charts=charts.rulebooks(sandbox, figures.burdens(sandbox), names),
        assumptions=tables.assumptions(sandbox, figures.assumptions(sandbox), names),
        notes=[rules.comparison.note for rules in compared_rulebooks() if rules.comparison.note],
        left_out=any(map(is_left_out, parse_scenario(sandbox.scenario).events)),
    )


@require_safe
def workbook(request: HttpRequest, pk: int) -> HttpResponseBase:
    sandbox = sandbox_for(request, pk)
    access.note_look(user_of(request), sandbox, "the workbook")
    names = access.names_in(sandbox)
    original, changed = figures.outcomes(sandbox, names)
    drawn = [charts.waterfalls(original, changed), charts.charges(original, changed)]
    if found := figures.thresholds(sandbox):
        drawn += charts.thresholds(sandbox, found, names)
    drawn += charts.rulebooks(sandbox, figures.burdens(sandbox), names)
    sheets = [tables.about(sandbox), tables.change_log(sandbox), tables.events(sandbox, original, changed)]
    sheets += [*(chart.table for chart in drawn), tables.assumptions(sandbox, figures.assumptions(sandbox), names)]
    return Download(sheets, f"sandbox-{pk}.xlsx")


@require_safe
def scenario(request: HttpRequest, pk: int) -> HttpResponse:
    return json_file(access.scenario(user_of(request), sandbox_for(request, pk)), f"sandbox-{pk}.json")
