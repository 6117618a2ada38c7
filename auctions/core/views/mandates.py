from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import access
from auctions.core.forms.conduct import MandateForm
from auctions.core.models import Mandate
from auctions.core.services import mandates
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page
from funds.core.access import ServiceAccess
from funds.core.views.frames import service_access_for, service_frame


def _access_for(request: HttpRequest, pk: int) -> ServiceAccess:
    if not access.sees_mandates(reader := service_access_for(request, pk)):
        raise Http404
    return reader


def _decider_access_for(request: HttpRequest, pk: int) -> ServiceAccess:
    mandates.require_decider(reader := _access_for(request, pk))
    return reader


@require_safe
def listing(request: HttpRequest, pk: int) -> HttpResponse:
    reader = _access_for(request, pk)
    decides = mandates.decides(reader)

    def action(row: Mandate) -> Link | None:
        may = decides and not row.revoked_at and (reader.is_manager or row.membership == reader.membership)
        return Link("Revoke", reverse("revoke_mandate", args=[pk, row.pk])) if may else None

    columns = [
        Column("Member", lambda row: row.membership.firm.name),
        Column("Agent", lambda row: row.agent.name),
        Column("Granted", lambda row: row.granted_at),
        Column("State", lambda row: Badge("Revoked") if row.revoked_at else Badge("In force", "good")),
        *([Column("Limit waived because", lambda row: row.waiver)] if reader.is_staff else []),
        *([Column("Action", action)] if decides else []),
    ]
    return page(
        request,
        "list.html",
        **service_frame(reader),
        title="Bidding agents",
        lead=f"An approved outsourcing agent may bid for up to {mandates.MOST_MEMBERS} members, one bid for each. "
        "The member takes what its agent wins, and its own bid overrides the agent's.",
        table=Table("mandates", "Mandates", columns, access.mandates(reader), "No agent has been given a mandate."),
        entries=[Entry("Appoint an agent", reverse("grant_mandate", args=[pk]), primary=True)] * decides,
    )


def grant(request: HttpRequest, pk: int) -> HttpResponse:
    reader, back = _decider_access_for(request, pk), reverse("mandates", args=[pk])
    return form_page(
        request,
        bind(request, MandateForm, reader=reader),
        lambda form: mandates.grant(reader.user, **{"membership": reader.membership} | form.cleaned_data),
        done="The agent may now bid for the member in this service.",
        back=back,
        **service_frame(reader) | {"cancel": back},
        title="Appoint an agent",
        warning="The agent's bids bind the member.",
        button="Grant the mandate",
    )


def revoke(request: HttpRequest, pk: int, mandate_id: int) -> HttpResponse:
    reader, back = _decider_access_for(request, pk), reverse("mandates", args=[pk])
    mandate = get_object_or_404(access.mandates(reader), pk=mandate_id)
    return form_page(
        request,
        bind(request, forms.Form),
        lambda form: mandates.revoke(reader.user, mandate),
        done="The mandate has been revoked.",
        back=back,
        **service_frame(reader) | {"cancel": back},
        title=f"Stop {mandate.agent} bidding for {mandate.membership.firm}",
        lead="A bid that the agent has already sent stands until the member amends or withdraws it.",
        button="Revoke",
    )
