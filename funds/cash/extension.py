from collections.abc import Iterable
from datetime import timedelta

from django.http import HttpRequest

from dmpsite.extension_points import Ordered, at
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import BULK, Handler
from funds.cash import access, live, tables, uploads
from funds.cash.access import CashAccess
from funds.cash.extension_points import CashExtension
from funds.cash.services import payments, reminders, settling
from funds.cash.services.for_core import CashForCore
from funds.cash.views import panels
from funds.core.access import DefaultAccess, ServiceAccess
from funds.uploads.targets import UploadsExtension


class Extension(CashExtension, UploadsExtension):
    provides = [CashForCore]
    proposal_kinds = [payments.Payments, payments.FundPayments]
    upload_targets = [uploads.DefaultPayments, uploads.ServicePayments]
    job_handlers = {
        "cash.remind": Handler(reminders.remind_all, "Remind members to pay", BULK, every=timedelta(minutes=15)),
        "cash.settle_service": Handler(settling.settle_service, "Work out what is owed in one service", BULK),
        "cash.settle": Handler(settling.settle_all, "Work out what is owed", BULK, every=timedelta(minutes=15)),
    }
    audited_subjects = [live.each_partys_cash]

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return at(14, panels.at_home(user_of(request)))

    def home_facts(self, request: HttpRequest) -> Iterable[object]:
        yield access.home_facts(user_of(request))

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if reader.sees_balances or reader.party:
            yield 20, Entry("Cash", tables.cash_url(reader.service))

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if reader.sees_lines:
            yield 45, Entry("Cash", tables.cash_url(reader.default))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        return at(6, panels.on_overview(CashAccess(reader.user, reader.default)))

    def default_facts(self, reader: DefaultAccess) -> Iterable[object]:
        yield CashAccess(reader.user, reader.default).facts()

    def report_sections(self, reader: DefaultAccess) -> Ordered[Table]:
        if (cash := CashAccess(reader.user, reader.default)).rows:
            yield 45, tables.by_party(cash, cash.rows, "cash-by-party", "Cash by party")
            if (unsettled := tables.unsettled(cash)).items:
                yield 45, unsettled
