from collections.abc import Iterable, Iterator
from typing import Any

from django.contrib import messages
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from dmpsite.tables.table import Cell, Column, Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, user_of
from funds.console import access, tables
from funds.console.admin.base import Records, after_saving, list_filter
from funds.console.forms.balances import RestorationForm, paid_in
from funds.console.forms.services import ServiceForm
from funds.console.services import settings
from funds.console.services.balance_changes import propose_restoration
from funds.console.services.balances import Balances, Wanted
from funds.core.domain import ledger
from funds.core.domain.summary import balance_title
from funds.core.models import Membership, Service
from funds.core.models.services import rulebook_choices
from funds.engine import CLEARING_HOUSE


def balance_details(now: Balances, party: str, resources: Iterable[str]) -> Iterator[tuple[str, Cell]]:
    service, left = now.service, ledger.available(now.service)
    for name in resources:
        title = balance_title(service.rules, name)
        yield f"{title}, available", service.money(left[party, name])
        if owed := now.outstanding((party, name)):
            amount = Link(service.money(abs(owed)), reverse("service_cash", args=[service.pk]))
            yield f"{title}, {'still owed' if owed > 0 else 'owed back'}", amount


def restore_entries(now: Balances, party: str | None = None) -> list[Entry]:
    """Return the link to restoring one party's balances, or anyone's, if there is anything to restore."""
    url = reverse("admin:funds_service_restore", args=[now.service.pk], query={"party": party} if party else None)
    return [Entry("Restore balances", url)] * any(party in (None, own) for own, _ in now.restorable)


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
            proposal = settings.propose_settings(
                user_of(request), service, form.given(), form.timing, paid_in(form.cleaned_data)
            )
            return after_saving(request, proposal)

        now = Balances(service)
        balances = list(balance_details(now, CLEARING_HOUSE, service.rules.capital_fields))
        links = [
            *restore_entries(now),
            Entry("Members", f"{reverse('admin:funds_membership_changelist')}?service={service.pk}"),
            Entry("Fund", reverse("fund", args=[service.pk])),
            Entry("Sizing", reverse("sizing", args=[service.pk])),
        ]
        form = bind(request, ServiceForm, service=service)
        return self.form_view(request, form, submit, record=service, service=service, details=balances, entries=links)

    def further_views(self) -> dict[str, Any]:
        return {"restore": self.restore}

    def restore(self, request: HttpRequest, service: Service) -> HttpResponse:
        def submit(form: RestorationForm) -> str:
            parties, paid = [party] if (party := form.cleaned_data["party"]) else None, paid_in(form.cleaned_data)
            return after_saving(request, propose_restoration(user_of(request), service, parties, form.timing, paid))

        now = Balances(service)
        form = bind(request, RestorationForm, balances=now, party=request.GET.get("party", ""))
        waiting = now.why_short({party for party, _ in now.fund.positions})
        return self.form_view(
            request,
            form,
            submit,
            service=service,
            title=f"Restore balances in {service}",
            lead="This asks for what completed defaults have used. No contribution, capital or unfunded limit changes.",
            locked="" if now.restorable else f"There is nothing to restore now. {waiting}",
            table=tables.effects(service, now.effects(Wanted(now.restorable))) if now.restorable else None,
            cancel=self.url("change", service.pk),
        )
