from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from dmpsite.extension_points import Ordered, at
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from dmpsite.work.jobs import Handler
from funds.cash.domain.book import Book
from funds.cash.domain.claims import Owed, PayoutLimit, SetOff
from funds.cash.extension_points import CashExtension
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default, Event, Proposal, Service
from funds.recovery import live, report, uploads
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import owed
from funds.recovery.domain.sizing_interface import FundSizing
from funds.recovery.models import Ballot
from funds.recovery.services import (
    ballots,
    calls,
    closure,
    guards,
    haircuts,
    refunds,
    replenishment,
    tear_up_changes,
    tear_up_proposals,
    voluntary,
)
from funds.recovery.views import panels, prompts
from funds.recovery.views import tear_ups as tear_up_views
from funds.uploads.targets import UploadsExtension


def _to_close(now: datetime) -> QuerySet[Ballot, Any]:
    return Ballot.objects.filter(state=Ballot.State.OPEN, deadline__lte=now).values(ballot_id=F("pk"))


class Extension(CashExtension, UploadsExtension):
    requires = [FundSizing]
    proposal_kinds = [
        ballots.Balloting,
        calls.CashCall,
        calls.UnfundedLayerRemoval,
        closure.Closing,
        haircuts.Haircutting,
        haircuts.HaircutDayWithdrawal,
        refunds.Refunding,
        replenishment.Replenishing,
        tear_up_proposals.TearingUp,
        voluntary.VoluntaryPaymentInvitation,
        voluntary.VoluntaryOfferDecision,
    ]
    upload_targets = [uploads.Flows, uploads.Contracts, uploads.Holders, uploads.NetMargins, uploads.CloseOut]
    job_handlers = {
        "recovery.close_ballot": Handler(ballots.close_ballot, "Close a ballot", due=_to_close),
    }
    audited_subjects = [live.steps_known_to_all]

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return at(15, panels.waiting_at_home(request))

    def service_panels(self, reader: ServiceAccess) -> Ordered[Panel]:
        return at(0, panels.closed_service(reader))

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        yield 40, Entry("Recovery", reverse("recovery", args=[reader.default.pk]))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        return at(5, panels.next_steps(reader))

    def default_facts(self, reader: DefaultAccess) -> Iterable[object]:
        return RecoveryAccess(reader).facts()

    def event_actions(self, reader: DefaultAccess, event: Event) -> Ordered[Entry]:
        return at(40, tear_up_views.event_actions(reader, event))

    def report_sections(self, reader: DefaultAccess) -> Ordered[Table]:
        return at(40, report.tables(reader))

    def report_readings(self, reader: DefaultAccess) -> Ordered[str]:
        return at(40, report.readings(reader))

    def completion_blockers(self, default: Default) -> Ordered[str]:
        return at(60, guards.unfinished(default))

    def void_blockers(self, default: Default) -> Iterable[str]:
        return guards.against_voiding(default)

    def correction_blockers(self, event: Event) -> Iterable[str]:
        return [*guards.made_by_a_tool(event), *tear_up_changes.correction_blockers(event)]

    def check_correction(self, event: Event, body: dict[str, Any] | None) -> None:
        tear_up_changes.check_correction(event, body)

    def follow_correction(self, correction: Event) -> None:
        tear_up_changes.follow_correction(correction)

    def after_change(self, owner: Service | Default, proposal: Proposal) -> None:
        if isinstance(owner, Default):
            tear_up_changes.announce(owner, proposal)

    def before_declaration(self, service: Service) -> None:
        ballots.close_overdue(service)

    def after_declaration(self, default: Default) -> None:
        guards.refuse_after_closure(default)

    def before_settling(self, book: Book, proposal: Proposal | None) -> None:
        closure.share_loss_afresh(book, proposal)

    def follow_cash(self, book: Book) -> bool:
        return haircuts.follow_late_money(book)

    def owed(self, book: Book) -> Iterable[Owed]:
        return owed.owed(book)

    def set_offs(self, book: Book) -> Iterable[SetOff]:
        return [each for cash in owed.in_book(book) for each in cash.set_offs()]

    def payout_limits(self, book: Book) -> Iterable[PayoutLimit]:
        return [each for cash in owed.in_book(book) for each in cash.payout_limits()]

    def payer_actions(self, reader: DefaultAccess) -> Iterable[Entry]:
        return prompts.advice_button(RecoveryAccess(reader))
