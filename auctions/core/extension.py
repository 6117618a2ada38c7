from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from auctions.core import access, live
from auctions.core.access import RoundAccess
from auctions.core.access import outlook as outlook_access
from auctions.core.charts import outlook as outlook_charts
from auctions.core.domain import sale_cash
from auctions.core.extension_points import AuctionsExtension, Trades
from auctions.core.models import Award, Portfolio, Round
from auctions.core.services import awards, costs, reopening, rounds, undoing, verdicts
from auctions.core.services.for_funds import AuctionsForFunds
from auctions.core.views import actions, under_way
from auctions.engine import outlook
from dmpsite.accounts.models import User
from dmpsite.extension_points import Ordered, at
from dmpsite.web.elements import Entry, Panel
from dmpsite.work.jobs import BULK, Handler
from funds.cash.domain.book import Book
from funds.cash.domain.claims import Owed
from funds.cash.extension_points import CashExtension
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Allocation, Default, Event


def _to_close(now: datetime) -> QuerySet[Round, Any]:
    return Round.objects.filter(state__in=Round.SEALED, deadline__lte=now).values(round_id=F("pk"))


def _to_start(now: datetime) -> QuerySet[Round, Any]:
    due = Round.objects.filter(state=Round.State.SCHEDULED, opens_at__lte=now, deadline__gt=now)
    return due.values(round_id=F("pk"))


def _award_behind(event: Event) -> Award | None:
    """Return the award that made this event, or the event that this one corrects."""
    return Award.objects.filter(event__default=event.default_id, event__key=event.key).first()


class Extension(AuctionsExtension, CashExtension):
    proposal_kinds = [
        awards.Awarding,
        awards.Disposal,
        reopening.Reopening,
        reopening.GoingOn,
        undoing.Undoing,
        verdicts.Verdict,
        verdicts.NoSale,
    ]
    requires = [Trades]
    provides = [AuctionsForFunds]
    job_handlers = {
        "auctions.close_round": Handler(rounds.close_round, "Close a round", due=_to_close),
        "auctions.start_round": Handler(rounds.start_round, "Open a scheduled round", due=_to_start),
        "auctions.work_out_costs": Handler(costs.work_out_best, "Work out what a ranking's bids would cost", BULK),
    }
    wakes_for_acts = [live.parts_in_rounds]
    audited_subjects = [live.portfolios_and_rounds]
    parts_after_any_entry = [live.counts_of_bids]
    subjects_each_second = [live.rounds_under_way, live.confirmations]
    grants = [live.mandates]

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return at(10, under_way.rounds_at_home(request))

    def home_facts(self, request: HttpRequest) -> Iterable[object]:
        return under_way.home_facts(request)

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if access.sees_mandates(reader) and not reader.service.is_drill:
            yield 70, Entry("Agents", reverse("mandates", args=[reader.service.pk]))

    def default_actions(self, reader: DefaultAccess) -> Ordered[Entry]:
        return at(10, actions.on_default(reader))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        return at(10, under_way.portfolios_of_default(reader))

    def default_facts(self, reader: DefaultAccess) -> Iterable[object]:
        return under_way.default_facts(reader)

    def event_actions(self, reader: DefaultAccess, event: Event) -> Ordered[Entry]:
        if reader.is_staff and (award := _award_behind(event)):
            yield 50, Entry("Settlement", award.get_absolute_url())

    def job_subjects(self, user: User, arguments: dict[str, Any]) -> Iterable[Entry]:
        for round in access.rounds(user).filter(pk=arguments.get("round_id", 0)):
            yield Entry(f"{round} ({round.default.service})", round.get_absolute_url())

    def portfolio_actions(self, reader: DefaultAccess, portfolio: Portfolio) -> Ordered[Entry]:
        return at(0, actions.on_portfolio(reader, portfolio))

    def round_notes(self, round_access: RoundAccess) -> Ordered[Panel]:
        if told := reopening.unstored_bid_facts(round_access):
            yield 0, Panel("auctions/core/parts/unstored.html", told | {"round": round_access.round})

    def round_panels(self, round_access: RoundAccess) -> Ordered[Panel]:
        if known := outlook_access.what_if_inputs(round_access):
            context = {"chart": outlook_charts.own_charge(known), "assumptions": outlook.assumptions(known)}
            yield 40, Panel("auctions/core/outlook/panel.html", context)

    def completion_blockers(self, default: Default) -> Ordered[str]:
        if names := [portfolio.name for portfolio in AuctionsForFunds().unsold(default)]:
            yield 50, f"These portfolios are still unsold: {', '.join(names)}."

    def void_blockers(self, default: Default) -> Iterable[str]:
        if Round.objects.filter(portfolio__default=default, state__in=Round.ACTIVE).exists():
            yield "End the rounds that are under way first."

    def correction_blockers(self, event: Event) -> Iterable[str]:
        if (award := _award_behind(event)) and not award.is_tear_up:
            yield "This event comes from a portfolio's sale, which is undone from its settlement page."

    def owed(self, book: Book) -> Iterable[Owed]:
        return sale_cash.owed(book)

    def after_allocation(self, allocation: Allocation) -> None:
        costs.queue(Round.objects.filter(portfolio__default=allocation.default_id))
