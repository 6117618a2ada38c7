"""Notifying interest rates, and posting and withdrawing the periods for which interest is owed."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from dmpsite.web.elements import Panel
from funds.cash.domain.book import Book
from funds.cash.models import Payment, Purpose
from funds.cash.services import recording, settling
from funds.core.domain import ledger
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Proposal, Service
from funds.core.services import approvals
from funds.core.services.member_notices import tell_members
from funds.sizing import tables
from funds.sizing.domain import interest, words
from funds.sizing.models import InterestPeriod, InterestRate, InterestWithdrawal
from funds.sizing.services import common

_FURTHEST = timedelta(days=3660)
Amounts = list[list[Any]]  # each member's id and what it receives, as a proposal stores them


def post_to_ledger(book: Book) -> None:
    """Bring each member's `interest` account to what the book says that it has earned."""
    if standings := book.find([Purpose.INTEREST]):
        held, memo = ledger.balances(book.transfers.filter(resource=interest.RESOURCE), Account.INTEREST), "Interest"
        changes = {(place := (s.key.party, s.key.resource)): -s.owed - held[place] for s in standings}
        ledger.post(
            book.service, [ledger.Move(*p, Account.RECEIVABLE, Account.INTEREST, x, memo) for p, x in changes.items()]
        )


def _table(proposal: Proposal, amounts: Amounts, name: str, title: str) -> list[Panel]:
    table = tables.proposed_interest(approvals.service_of(proposal), amounts, name, title)
    return [Panel("parts/table_card.html", {"table": table})] if amounts else []


class _Interest(approvals.Kind):
    for_administrators = True

    def destination(self, proposal: Proposal) -> str:
        return reverse("interest", args=[proposal.service_id])


class Rate(_Interest):
    name = "sizing.interest_rate"

    def apply(self, proposal: Proposal) -> None:
        service, start = approvals.service_of(proposal), date.fromisoformat(proposal.payload["start"])
        rate = InterestRate.objects.create(
            service=service, start=start, percent=proposal.payload["percent"], proposal=proposal
        )
        news = f"From {words.day(start)}, unapplied contributions earn {rate.percent}% a year."
        everyone = service.memberships.values_list("code", flat=True)
        tell_members(
            service, f"A new interest rate in {service}", dict.fromkeys(everyone, news), common.own_page(service)
        )
        log.record(proposal.decider, "sizing.interest_rate", news, service, proposal=proposal.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        payload = proposal.payload
        return [("Rate", f"{payload['percent']}% a year"), ("From", date.fromisoformat(payload["start"]))]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        if proposal.state != Proposal.State.PENDING:
            return []
        service, payload = approvals.service_of(proposal), proposal.payload
        changes = interest.totals(service, {date.fromisoformat(payload["start"]): payload["percent"]})
        changes.subtract(interest.totals(service))
        amounts = [[party, amount] for party, amount in changes.items() if amount]
        return _table(proposal, amounts, "interest", "The difference for the periods that are already posted")


@transaction.atomic
def propose_rate(user: User, service: Service, start: date, percent: Decimal) -> Proposal:
    common.lock_for_sizing(user, service)
    if not -100 <= percent <= 100 or percent != round(percent, 6):
        raise Invalid("Enter a percentage from −100 to 100, with at most six decimals.", field="percent")
    if abs(start - local_day(service)) > _FURTHEST:
        raise Invalid("That is more than ten years away.", field="start")
    payload = {"start": start.isoformat(), "percent": f"{percent:f}"}
    return approvals.propose(user, Rate, service, f"Set the interest rate of {service}", payload)


def _amounts(period: InterestPeriod) -> Amounts:
    return [[each.party, each.amount] for each in interest.if_posted(period)]


def _payments(service: Service, amounts: Amounts) -> Amounts:
    """Return the payments that settle a new period's amounts. What was overpaid before comes off them."""
    book, found = Book(service), []
    for party, amount in amounts:
        left = amount - book.standing(interest.key(party)).outstanding
        if paid := sorted((0, left, amount))[1]:
            found.append([party, paid])
    return found


def _check_place(period: InterestPeriod, others: Sequence[InterestPeriod]) -> None:
    """Refuse a period that shares a night with a posted one, or that adjoins none of them."""
    if not others:
        return
    overlapping = [each for each in others if each.start < period.end and period.start < each.end]
    if overlapping and overlapping[-1].start > period.start:
        since = words.day(overlapping[-1].start)
        raise Refused(f"Interest has been posted from {since}, so end no later than that day.", field="end")
    if overlapping or not any(period.start == each.end or period.end == each.start for each in others):
        until = words.day(interest.first_unposted(others))
        raise Refused(f"Interest has been posted until {until}, so start on that day.", field="start")


class Posting(_Interest):
    name = "sizing.interest"

    def _period(self, proposal: Proposal) -> InterestPeriod:
        start, end = (date.fromisoformat(proposal.payload[name]) for name in ("start", "end"))
        days_in_year = proposal.payload["days_in_year"]
        return InterestPeriod(service=approvals.service_of(proposal), start=start, end=end, days_in_year=days_in_year)

    def _paid(self, proposal: Proposal) -> Amounts:
        found: Amounts = proposal.payload.get("payments", [row for row in proposal.payload["amounts"] if row[1]])
        return found

    def check(self, proposal: Proposal) -> None:
        period, paid = self._period(proposal), self._paid(proposal)
        _check_place(period, interest.posted_periods(period.service))
        amounts = _amounts(period)
        if amounts != proposal.payload["amounts"] or (paid and paid != _payments(period.service, amounts)):
            raise Refused("The rates, members or payments have changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        period = self._period(proposal)
        period.proposal, service, memo = proposal, period.service, f"Interest from {period}"
        period.save()
        book = settling.settle(service, proposal, told=[Purpose.INTEREST])
        told = {
            party: f"{memo}: you {'receive' if amount >= 0 else 'pay'} {service.money(abs(amount))}."
            for party, amount in proposal.payload["amounts"]
        }
        tell_members(service, f"Interest on your contribution to {service}", told, common.own_page(service))
        planned = [
            recording.Planned([(book.standing(interest.key(party)).obligation.pk, -amount)], book.today, memo)
            for party, amount in self._paid(proposal)
        ]
        recording.record(service, proposal, planned)
        log.record(proposal.decider, "sizing.interest", memo, service, proposal=proposal.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        period = self._period(proposal)
        return [
            ("From", period.start),
            ("Until", period.end),
            ("Days in a year", period.days_in_year),
            ("Due to members", period.service.money(sum(amount for _, amount in proposal.payload["amounts"]))),
            ("Recorded as paid", "Yes, on the day of approval" if self._paid(proposal) else "No"),
        ]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        amounts, paid = proposal.payload["amounts"], self._paid(proposal)
        return [
            *_table(proposal, amounts, "interest", "Interest by member"),
            *_table(proposal, paid * (paid != amounts), "payments", "Recorded as paid, after earlier differences"),
        ]


@transaction.atomic
def propose_posting(
    user: User, service: Service, start: date, end: date, days_in_year: int, *, paid: bool = False
) -> Proposal:
    """Propose that interest is owed for the nights from `start` until `end` and, with `paid`, that it has been paid."""
    common.lock_for_sizing(user, service)
    if not start < end <= local_day(service):
        raise Invalid("The period must end after it starts, and no later than today.", field="end")
    if not (amounts := _amounts(InterestPeriod(service=service, start=start, end=end, days_in_year=days_in_year))):
        raise Refused("No member had a contribution in the fund on those nights.")
    payload = {
        "start": start.isoformat(),
        "end": end.isoformat(),
        "days_in_year": days_in_year,
        "amounts": amounts,
        "payments": _payments(service, amounts) if paid else [],
    }
    return approvals.propose(user, Posting, service, f"Post interest in {service} until {words.day(end)}", payload)


def _recorded_with(period: InterestPeriod) -> QuerySet[Payment]:
    return Payment.objects.standing().filter(proposal=period.proposal_id)


class Withdrawal(_Interest):
    name = "sizing.interest_withdrawal"

    def _period(self, proposal: Proposal) -> InterestPeriod:
        return InterestPeriod.objects.get(pk=proposal.payload["period"])

    def check(self, proposal: Proposal) -> None:
        if InterestWithdrawal.objects.filter(period=proposal.payload["period"]).exists():
            raise Refused("This period has already been withdrawn.", field="start")

    def apply(self, proposal: Proposal) -> None:
        period = self._period(proposal)
        InterestWithdrawal.objects.create(period=period, proposal=proposal)
        if proposal.payload["reverse_payments"]:
            recording.record(period.service, proposal, (), list(_recorded_with(period).values_list("pk", flat=True)))
        log.record(proposal.decider, "sizing.interest_withdrawn", proposal.title, period.service, proposal=proposal.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        period, reverses = self._period(proposal), proposal.payload["reverse_payments"]
        effect = "Those recorded with the period are reversed" if reverses else "They stand, and are owed back"
        return [("From", period.start), ("Until", period.end), ("Payments", effect)]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        earned = interest.posted(approvals.service_of(proposal))
        amounts = [[each.party, each.amount] for each in earned if each.period.pk == proposal.payload["period"]]
        return _table(proposal, amounts, "interest", "Interest that is withdrawn")


@transaction.atomic
def propose_withdrawal(
    user: User, service: Service, start: date, reason: str, *, reverse_payments: bool = False
) -> Proposal:
    """Propose withdrawing the period that starts on a day, and perhaps the payments that were recorded with it."""
    common.lock_for_sizing(user, service)
    require_reason(reason, "Say why the period was posted in error.")
    if (period := service.interest_periods.standing().filter(start=start).first()) is None:
        raise Refused(f"No posted period starts on {words.day(start)}.", field="start")
    if reverse_payments and not _recorded_with(period).exists():
        cause = "No payment that was recorded with this period stands. Reverse any other on the Cash page."
        raise Refused(cause, field="reverse_payments")
    title = f"Withdraw the interest in {service} from {period}"
    payload = {"period": period.pk, "reverse_payments": reverse_payments}
    return approvals.propose(user, Withdrawal, service, title, payload, reason=reason)
