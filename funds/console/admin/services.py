from django.contrib import messages
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from dmpsite.tables.table import Column, Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, user_of
from funds.console import access
from funds.console.admin.base import Records, after_saving, list_filter
from funds.console.forms.services import ServiceForm
from funds.console.services import settings
from funds.core.domain import ledger
from funds.core.models import Membership, Service
from funds.core.models.services import rulebook_choices
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain.words import resource_title


class Services(Records):
    singular, plural = "a service", "Services"
    empty = "None yet. Add a service, then import its members."
    search_fields = ["name", "currency"]
    list_filter = [
        list_filter("Rulebook", "rulebook", lambda: {x: (title, Q(rulebook=x)) for x, title in rulebook_choices()})
    ]
    sorts = {"Name": ["name"], "Rulebook": ["rulebook", "name"], "Newest": ["-pk"]}

    @staticmethod
    def rows() -> QuerySet[Service]:
        active = Count("memberships", filter=Q(memberships__status=Membership.Status.ACTIVE))
        return access.services().annotate(members=active)

    def columns(self, request: HttpRequest) -> list[Column]:
        members = reverse("admin:funds_membership_changelist")
        return [
            Column("Service", lambda service: Link(service.name, self.url("change", service.pk))),
            Column("Rulebook", lambda service: service.rules.title),
            Column("Currency", lambda service: service.currency),
            Column("Time zone", lambda service: service.time_zone),
            Column("Calendar", lambda service: service.calendar or "Monday to Friday"),
            Column("Members", lambda service: Link(service.members, f"{members}?service={service.pk}")),
            Column("Fund", lambda service: Link("Balances", reverse("fund", args=[service.pk]))),
        ]

    def add(self, request: HttpRequest) -> HttpResponse:
        def submit(form: ServiceForm) -> str:
            service = settings.add_service(user_of(request), form.given())
            messages.success(request, f"Added {service}. The checklist says what is next.")
            return reverse("admin:index")

        lead = "Its capital, terms and members come next, each with a second administrator's approval."
        return self.form_view(request, bind(request, ServiceForm, service=None), submit, button="Save", lead=lead)

    def change(self, request: HttpRequest, service: Service) -> HttpResponse:
        def submit(form: ServiceForm) -> str:
            proposal = settings.propose_settings(user_of(request), service, form.given(), form.timing)
            return after_saving(request, proposal)

        left = ledger.available(service)
        balances = [
            (f"{resource_title(service, name)}, available", service.money(left[CLEARING_HOUSE, name]))
            for name in service.rules.capital_fields
        ]
        links = [
            Entry("Members", f"{reverse('admin:funds_membership_changelist')}?service={service.pk}"),
            Entry("Fund", reverse("fund", args=[service.pk])),
            Entry("Sizing", reverse("sizing", args=[service.pk])),
        ]
        form = bind(request, ServiceForm, service=service)
        return self.form_view(request, form, submit, record=service, service=service, details=balances, entries=links)
