from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.core import access
from funds.core.extension_points import FundsExtension
from funds.core.forms.defaults import DeclarationForm
from funds.core.services import declarations
from funds.core.tables import shared as shared_tables
from funds.core.views.frames import service_access_for, service_frame
from funds.engine import RULEBOOKS
from funds.engine.rulebooks import versions_of


@require_safe
def services(request: HttpRequest) -> HttpResponse:
    columns = [
        Column("Service", lambda service: Link(service.name, service.get_absolute_url())),
        Column("Rulebook", lambda service: Link(service.rules.title, reverse("rulebook", args=[service.rulebook]))),
        Column("Currency", lambda service: service.currency),
        Column("Time zone", lambda service: service.time_zone),
    ]
    if managed := set(access.services_as(user_of(request), access.MANAGER)):
        columns.append(
            Column(
                "Action", lambda s: Link("Declare a default", reverse("declare", args=[s.pk])) if s in managed else None
            )
        )
    items = access.services(user_of(request)).filter(is_drill=False)
    table = Table(
        "services", "Services", columns, items, empty="None yet. A fund administrator sets one up in the console."
    )
    return page(request, "list.html", title="Services", table=table)


@require_safe
def service(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    found = access.defaults(reader.user).filter(service=pk)
    context = service_frame(reader) | {"parts": FundsExtension.in_order(lambda app: app.service_panels(reader))}
    if reader.roles:
        context["defaults"] = shared_tables.defaults(found, "No member of this service has been declared in default.")
    return page(request, "funds/core/service.html", **context, title="Overview")


def declare(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    reader.require_manager()

    def submit(form: DeclarationForm) -> str:
        data = form.cleaned_data
        return declarations.propose_declaration(
            reader.user,
            data["defaulter"],
            form.margin(),
            further={name: data[name] for name in form.further},
            seats=data.get("seats", ()),
            reason=data["reason"],
        ).get_absolute_url()

    return form_page(
        request,
        bind(request, DeclarationForm, service=reader.service),
        submit,
        **service_frame(reader),
        title="Declare a default",
        lead="When a second manager approves, the members' balances and positions are fixed for this default.",
        warning=reader.service.rules.caveat,
        button="Propose the declaration",
    )


@require_safe
def rulebook(request: HttpRequest, name: str) -> HttpResponse:
    versions = {str(each.version): each for each in versions_of(name)} if name in RULEBOOKS else {}
    if (rules := versions.get(request.GET["version"]) if "version" in request.GET else RULEBOOKS.get(name)) is None:
        raise Http404
    columns = [Column("Clause", lambda clause: clause), Column("What it does", rules.describe)]
    return page(
        request,
        "funds/core/rulebook.html",
        rules=rules,
        others=[each for each in versions.values() if each is not rules],
        clauses=Table("clauses", "Clauses", columns, list(rules.all_clauses)),
    )
