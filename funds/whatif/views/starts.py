"""The pages on which sandboxes are listed and made."""

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.core import access as funds_access
from funds.core.models import Default, Role
from funds.core.views.frames import default_access_for, default_frame, service_access_for, service_frame
from funds.whatif import access, services, tables
from funds.whatif.forms import ServiceCopyForm


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    if not funds_access.services_as(user, *Role.STAFF).exists():
        raise Http404
    columns = [
        Column("Service", lambda service: Link(service.name, reverse("service_sandboxes", args=[service.pk]))),
        Column("Rulebook", lambda service: service.rules.title),
        Column("One default", lambda service: Link("New sandbox", reverse("new_sandbox", args=[service.pk]))),
        Column("Many defaults", lambda service: Link("Simulations", reverse("simulations", args=[service.pk]))),
    ]
    empty = "Your seat on a DMG hides members' balances from you, so you cannot copy a service."
    return page(
        request,
        "funds/whatif/index.html",
        title="What if",
        services=Table(
            "services", "Start from a service as it stands today", columns, access.services_user_may_copy(user), empty
        ),
        defaults=tables.defaults(
            access.defaults_with_visible_bidders(user).exclude(state=Default.State.VOID).order_by("-pk")
        ),
        sandboxes=tables.sandboxes(access.listed(user), "None yet. Start from a default or a service below."),
    )


@require_safe
def of_service(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    access.require_copier(reader)
    return page(
        request,
        "list.html",
        **service_frame(reader),
        title="What if",
        lead="A sandbox is a copy that you can change freely. Nothing in it touches a live balance.",
        entries=[Entry("New sandbox", reverse("new_sandbox", args=[pk]), primary=True)],
        table=tables.sandboxes(access.listed(reader.user).filter(service=pk), "No sandbox has been made yet."),
    )


def copy_service(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    access.require_copier(reader)
    return form_page(
        request,
        bind(request, ServiceCopyForm, service=reader.service),
        lambda form: services.copy_service(reader.user, reader.service, **form.cleaned_data),
        **service_frame(reader),
        title="New sandbox",
        lead="It copies the members, their positions and what is left of their balances today.",
        button="Create the sandbox",
    )


def of_default(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    reader.require_names()
    if request.method == "POST":
        sandbox = services.copy_default(reader.user, reader.default)
        route = "sandbox_rulebooks" if "rulebooks" in request.POST else "sandbox"
        return HttpResponseRedirect(reverse(route, args=[sandbox.pk]))
    copies = tables.sandboxes(access.listed(reader.user).filter(default=pk), "This default has not been copied yet.")
    return page(request, "funds/whatif/default.html", **default_frame(reader), title="What if", table=copies)
