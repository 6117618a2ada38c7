"""The pages that show who bore the loss: the charts, the lines behind them, and each line's clause and working."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from django.db.models import Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import live_page, page
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.charts import sankey, stacks, waterfall
from funds.core.domain.summary import Outcome, resource_title
from funds.core.extension_points import FundsExtension
from funds.core.models import Allocation
from funds.core.models.defaults import rulebook_url
from funds.core.tables import shared as shared_tables
from funds.core.views.defaults import headline_figures
from funds.core.views.frames import default_access_for, default_facts, default_frame
from funds.engine import working_rows

Builder = Callable[[Allocation, Outcome], dict[str, Any]]


def _allocation_page(
    request: HttpRequest, reader: DefaultAccess, template: str, title: str, more: Builder
) -> HttpResponse:
    def build() -> HttpResponse:
        context = default_frame(reader) | {"title": title}
        if allocation := access.chosen_allocation(reader, request.GET):
            if reader.sees_names and allocation.summary["events"]:
                access.note_look(reader, f"allocation {allocation.number}: {title.lower()}")
            context |= {"allocation": allocation} | more(allocation, access.outcome(reader, allocation))
            context |= shared_tables.version_in_exports(allocation.rules)
        return page(request, template, **context)

    return live_page(request, default_facts(reader), build)


def _versions(request: HttpRequest, reader: DefaultAccess) -> Table:
    columns = [
        Column("Allocation", lambda row: Link(f"Number {row.number}", f"{request.path}?version={row.number}")),
        Column("Made", lambda row: row.created_at),
        Column("State", lambda row: "Provisional" if row.provisional else "Posted"),
        Column("Rulebook version", lambda row: str(row.rulebook_version)),
    ]
    if reader.sees_names:  # anyone else could test a guess at the bids against it
        columns.append(Column("Scenario's SHA-256", lambda row: row.scenario_hash))
    rows = reader.default.allocations.defer("totals", "list_changes")
    return Table("allocations", "Every allocation of this default", columns, rows)


@require_safe
def waterfall_page(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)

    def more(allocation: Allocation, outcome: Outcome) -> dict[str, Any]:
        link = shared_tables.link_to_lines(allocation)
        charts = [sankey.sankey(outcome, link)]
        if reader.sees_names:
            charts.insert(0, stacks.charges_by_member(outcome, link))
        drawn = {
            "waterfall": waterfall.waterfall(outcome, link),
            "charts": charts,
            "versions": _versions(request, reader),
        }
        return headline_figures(reader, allocation) | drawn

    return _allocation_page(request, reader, "funds/core/waterfall.html", "Waterfall", more)


def pools_title(reader: DefaultAccess) -> str:
    """Return this rulebook's name for its ranking of members, or an empty string if the reader may see none."""
    rules = reader.default.rules
    return rules.ranking_title if (reader.sees_lines if rules.members_see_ranking else reader.sees_names) else ""


def _transfers(outcome: Outcome) -> Table:
    titles = outcome.titles
    columns = [
        Column("Layer", lambda row: resource_title(outcome.rules, row.resource)),
        Column("Portfolio", lambda row: titles[row.event]),
        Column("Gave", lambda row: outcome.money(row.given)),
        Column("Received", lambda row: outcome.money(row.received)),
    ]
    return Table("transfers", "Surplus moved between portfolios", columns, outcome.transfers)


@require_safe
def pools(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    if not (title := pools_title(reader)):
        raise Http404

    def more(allocation: Allocation, outcome: Outcome) -> dict[str, Any]:
        link, steps, titles = shared_tables.link_to_lines(allocation), stacks.steps_by_event(outcome), outcome.titles
        context: dict[str, Any] = {"charts": [], "transfers": _transfers(outcome) if outcome.transfers else None}
        if steps:
            chosen = request.GET["event"] if request.GET.get("event") in steps else list(steps)[-1]
            context["charts"].append(stacks.rungs(outcome, chosen, steps[chosen], link))
            context["entries"] = [
                Entry(titles[key], f"?{urlencode({'version': allocation.number, 'event': key})}", primary=key == chosen)
                for key in steps
                if key
            ]
        if outcome.tiers:
            context["charts"].append(stacks.tiers_by_member(outcome, link))
        return context

    return _allocation_page(request, reader, "funds/core/pools.html", title, more)


@require_safe
def lines(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)

    def more(allocation: Allocation, outcome: Outcome) -> dict[str, Any]:
        found = access.matching_lines(reader, allocation, request.GET)
        title = "Every line" if reader.sees_names else "Your firm's lines"
        empty = "No line matches." if reader.sees_lines else "Your role shows layer totals only."
        layers = {layer.key: layer for layer in outcome.layers}
        choices = {"layer": {key: layer.title for key, layer in layers.items()}, "event": outcome.titles}
        if reader.sees_names:
            choices["party"] = {party: outcome.name(party) for party in sorted(outcome.borne, key=outcome.name)}
        layer = layers.get(request.GET.get("layer", ""))
        return {
            "lines": shared_tables.lines(outcome, allocation, found, title, empty),
            "total": outcome.money(found.aggregate(total=Sum("amount"))["total"] or 0),
            "filters": [(name, options.items(), request.GET.get(name)) for name, options in choices.items()],
            "rules_url": rulebook_url(allocation.rules),
            "layer": layer and (layer.title, outcome.money(layer.borne)),
        }

    return _allocation_page(request, reader, "funds/core/lines.html", "Lines", more)


@require_safe
def line(request: HttpRequest, pk: int, version: int, number: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    allocation = access.allocation(reader, version)
    assert allocation is not None
    party = request.GET.get("party", reader.party).replace("\0", "")
    found = get_object_or_404(access.lines(reader, allocation), party=party, number=number)
    outcome, rules = access.outcome(reader, allocation), allocation.rules
    if reader.sees_names:
        access.note_look(reader, f"a line of allocation {allocation.number}")
    return page(
        request,
        "funds/core/line.html",
        **default_frame(reader),
        title=f"{'Charge' if found.amount > 0 else 'Refund'} under {found.clause}",
        allocation=allocation,
        clause=rules.describe(found.clause),
        details=[
            ("Amount", outcome.money(found.amount)),
            ("Party", outcome.name(found.party)),
            ("Resource", resource_title(rules, found.resource)),
            ("Event", outcome.titles.get(found.event, "Several events")),
            ("Rulebook", Link(rules.title_and_version, rulebook_url(rules))),
        ],
        working=working_rows(found.working, outcome.currency),
        entries=FundsExtension.in_order(lambda app: app.line_actions(reader, allocation, found.party, found.number)),
    )
