from decimal import Decimal

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from dmpsite.tables.table import Column, Link
from dmpsite.web.pages import bind, user_of
from funds.console import access
from funds.console.admin.base import Records, after_saving, by_service
from funds.console.forms.services import RateForm
from funds.console.services import settings
from funds.core.models import ExchangeRate, Service


class Rates(Records):
    singular, plural = "an exchange rate", "Exchange rates"
    lead = "The latest rate of a currency is the one in force. A rate is never edited: add another."
    empty = "None yet. One is needed only for a portfolio or a cash flow in a currency other than its fund's."
    search_fields = ["currency", "service__name"]
    list_filter = [by_service("service")]
    sorts = {"Newest": ["-effective_at"], "Currency": ["currency", "-effective_at"]}
    rows = staticmethod(access.rates)

    def columns(self, request: HttpRequest) -> list[Column]:
        return [
            Column("Service", lambda rate: rate.service.name),
            Column("One unit of", lambda rate: Link(rate.currency, self.url("change", rate.pk))),
            Column("Is worth", lambda rate: Decimal(rate.rate)),
            Column("In", lambda rate: rate.service.currency),
            Column("From", lambda rate: rate.effective_at),
        ]

    def history_of(self, record: ExchangeRate) -> Service:
        return record.service

    def add(self, request: HttpRequest) -> HttpResponse:
        def submit(form: RateForm) -> str:
            return after_saving(request, settings.propose_rate(user_of(request), **form.typed(), timing=form.timing))

        initial = {name: request.GET.get(name) for name in ("service", "currency")}
        return self.form_view(request, bind(request, RateForm, initial=initial), submit)

    def change(self, request: HttpRequest, rate: ExchangeRate) -> HttpResponse:
        return HttpResponseRedirect(f"{self.url('add')}?service={rate.service_id}&currency={rate.currency}")
