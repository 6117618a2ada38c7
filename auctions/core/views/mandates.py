from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import access
from auctions.core.forms.conduct import MandateForm
from auctions.core.models import Mandate
from auctions.core.services import mandates
from dmpsite.slots import Entry
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.pages import bind, form_page, page
from funds.core.access import ServiceSight
from funds.core.views.frames import service_frame, service_sight_for


def _sight(request: HttpRequest, pk: int) -> ServiceSight:
    if not access.sees_mandates(sight := service_sight_for(request, pk)):
        raise Http404
    return sight


def _deciding_sight(request: HttpRequest, pk: int) -> ServiceSight:
    mandates.require_decider(sight := _sight(request, pk))
    return sight


@require_safe
def listing(request: HttpRequest, pk: int) -> HttpResponse:
    sight = _sight(request, pk)
    decides = mandates.decides(sight)

    def action(row: Mandate) -> Link | None:
        may = decides and not row.revoked_at and (sight.is_manager or row.membership == sight.membership)
        return Link("Revoke", reverse("revoke_mandate", args=[pk, row.pk])) if may else None

    columns = [
        Column("Member", lambda row: row.membership.firm.name),
        Column("Agent", lambda row: row.agent.name),
        Column("Granted", lambda row: row.granted_at),
        Column("State", lambda row: Badge("Revoked") if row.revoked_at else Badge("In force", "good")),
        *([Column("Limit waived because", lambda row: row.waiver)] if sight.is_staff else []),
        *([Column("Action", action)] if decides else []),
    ]
    return page(
        request,
        "list.html",
        **service_frame(sight),
        title="Bidding agents",
        lead=f"An approved outsourcing agent may bid for up to {mandates.MOST_MEMBERS} members, one bid for each. "
        "The member takes what its agent wins, and its own bid overrides the agent's.",
        table=Table("mandates", "Mandates", columns, access.mandates(sight), "No agent has been given a mandate."),
        entries=[Entry("Appoint an agent", reverse("grant_mandate", args=[pk]), primary=True)] * decides,
    )


def grant(request: HttpRequest, pk: int) -> HttpResponse:
    sight, back = _deciding_sight(request, pk), reverse("mandates", args=[pk])

    def submit(form: MandateForm) -> str:
        mandates.grant(sight.user, **{"membership": sight.membership} | form.cleaned_data)
        return back

    return form_page(
        request,
        bind(request, MandateForm, sight=sight),
        submit,
        done="The agent may now bid for the member in this service.",
        **service_frame(sight) | {"cancel": back},
        title="Appoint an agent",
        warning="The agent's bids bind the member.",
        button="Grant the mandate",
    )


def revoke(request: HttpRequest, pk: int, mandate_id: int) -> HttpResponse:
    sight, back = _deciding_sight(request, pk), reverse("mandates", args=[pk])
    mandate = get_object_or_404(access.mandates(sight), pk=mandate_id)

    def submit(form: forms.Form) -> str:
        mandates.revoke(sight.user, mandate)
        return back

    return form_page(
        request,
        bind(request, forms.Form),
        submit,
        done="The mandate has been revoked.",
        **service_frame(sight) | {"cancel": back},
        title=f"Stop {mandate.agent} bidding for {mandate.membership.firm}",
        lead="A bid that the agent has already sent stands until the member amends or withdraws it.",
        button="Revoke",
    )
