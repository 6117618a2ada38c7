from datetime import datetime, timedelta

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.extension_points import Ordered, at
from dmpsite.web.elements import Entry, Panel
from dmpsite.work.jobs import BULK, Handler
from funds.cash.domain.book import Book
from funds.cash.domain.claims import Owed
from funds.cash.extension_points import CashExtension
from funds.core.access import ServiceAccess
from funds.core.models import Service
from funds.recovery.domain.sizing_interface import DeterminedFund, FundSizing
from funds.sizing import uploads
from funds.sizing.access import has_own_page, sees_fund
from funds.sizing.domain.interest import owed as interest_owed
from funds.sizing.models import Determination
from funds.sizing.services import determinations, interest
from funds.sizing.services.watch import watch
from funds.sizing.views import home
from funds.uploads.targets import UploadsExtension


class SizingForRecovery(FundSizing):
    def in_force(self, service: Service, moment: datetime) -> DeterminedFund | None:
        found = Determination.objects.filter(service=service, issued_at__lte=moment).in_force()
        if found is None or found.issued_at is None:
            return None
        steps = {label: value for label, value in found.working.get("steps", ()) if isinstance(value, int)}
        return DeterminedFund(found.issued_at, found.fund, found.floor, steps)


class Extension(CashExtension, UploadsExtension):
    provides = [SizingForRecovery]
    proposal_kinds = [determinations.Issue, interest.Rate, interest.Posting, interest.Withdrawal]
    upload_targets = [uploads.Stress, uploads.Margins]
    job_handlers = {
        "sizing.watch": Handler(watch, "Prepare monthly determinations", BULK, every=timedelta(minutes=15)),
        "sizing.watch_one": Handler(watch, "Compare Cover 2 with the last determination", BULK),
    }

    def owed(self, book: Book) -> list[Owed]:
        return interest_owed(book)

    def after_settling(self, book: Book) -> None:
        if not book.is_drill:
            interest.post_to_ledger(book)
            determinations.discard_draft_if_closed(book.service)

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return [*at(25, home.sizing_work(request)), *at(70, home.own_contributions(request))]

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if has_own_page(reader):
            yield 10, Entry("Your contribution", reverse("own_fund", args=[reader.service.pk]))
        for label in ("Fund", "Sizing", "Interest") if sees_fund(reader) else ():
            yield 10, Entry(label, reverse(label.lower(), args=[reader.service.pk]))
