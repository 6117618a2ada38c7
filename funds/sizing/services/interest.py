"""Interest on members' unapplied contributions. It has its own account, and is never added to a contribution."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import Any

from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.tables.table import Cell
from dmpsite.web.elements import Panel
from funds.core.domain import ledger
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Membership, Proposal, Service
from funds.core.services import approvals
from funds.core.services.member_notices import tell_members
from funds.engine import CLEARING_HOUSE, is_defaulter
from funds.engine.sizing.interest import accrue
from funds.engine.sizing.settings import SizingError
from funds.sizing import tables
from funds.sizing.domain import words
from funds.sizing.domain.balances import history
from funds.sizing.models import InterestLine, InterestPeriod, InterestRate, Payment
from funds.sizing.services import common

RESOURCE = "interest"
_FURTHEST = timedelta(days=3660)


def paid_until(service: Service) -> date | None:
    return service.interest_periods.values_list("end", flat=True).first()


def _unapplied(service: Service) -> dict[str, dict[date, int]]:
    """Return each member's balance at the end of each day on which it moved. Former members count; defaulters don't."""
    defaulters = set(service.memberships.exclude(status=Membership.Status.ACTIVE).values_list("code", flat=True))
    moved: dict[str, Counter[date]] = defaultdict(Counter)
    for entry in history(service, ledger.live_ledger_transfers(service)):
        moved[entry.transfer.party][local_day(service, entry.transfer.posted_at)] += entry.moved
    # A payment counts from the day on which it was made, however late it was recorded.
    payments = Payment.objects.filter(requirement__determination__service=service)
    for party, amount, paid_on, recorded in payments.values_list(
        "requirement__party", "amount", "paid_on", "proposal__decided_at"
    ):
        moved[party][local_day(service, recorded)] -= amount
        moved[party][paid_on] += amount
    found = {}
    for party, by_day in moved.items():
        if party not in defaulters and party != CLEARING_HOUSE and not is_defaulter(party):
            days = [day for day in sorted(by_day) if by_day[day]]
            totals = accumulate(by_day[day] for day in days)
            found[party] = {day: max(total, 0) for day, total in zip(days, totals, strict=True)}
    return found


def accrued(service: Service, start: date, end: date, days_in_year: int) -> list[InterestLine]:
    percents = dict(service.interest_rates.values_list("start", "percent"))
    rates = {day: Fraction(percent) / 100 for day, percent in percents.items()}
    spelt, lines = {rates[day]: percent for day, percent in percents.items()}, []
    for party, balances in sorted(_unapplied(service).items()):
        try:
            found = accrue(balances, rates, start, end, days_in_year)
        except SizingError as error:
            raise Refused(as_sentence(error)) from None
        if stretches := [[s.start.isoformat(), s.days, s.balance, spelt[s.rate]] for s in found.stretches]:
            lines.append(InterestLine(party=party, amount=found.amount, stretches=stretches))
    return lines


class _Interest(approvals.Kind):
    for_administrators = True

    def destination(self, proposal: Proposal) -> str:
        return reverse("interest", args=[proposal.service_id])


class Rate(_Interest):
    name = "sizing.interest_rate"

    def check(self, proposal: Proposal) -> None:
        until = paid_until(approvals.service_of(proposal))
        if until and date.fromisoformat(proposal.payload["start"]) < until:
            raise Refused(f"Interest has been posted until {words.day(until)}, so start no earlier.", field="start")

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


@transaction.atomic
def propose_rate(user: User, service: Service, start: date, percent: Decimal) -> Proposal:
    common.lock_for_sizing(user, service)
    if not -100 <= percent <= 100 or percent != round(percent, 6):
        raise Invalid("Enter a percentage from −100 to 100, with at most six decimals.", field="percent")
    if abs(start - local_day(service)) > _FURTHEST:
        raise Invalid("That is more than ten years away.", field="start")
    payload = {"start": start.isoformat(), "percent": f"{percent:f}"}
    return approvals.propose(user, Rate, service, f"Set the interest rate of {service}", payload)


def _period(payload: dict[str, Any]) -> tuple[date, date, int]:
    return date.fromisoformat(payload["start"]), date.fromisoformat(payload["end"]), payload["days_in_year"]


class Posting(_Interest):
    name = "sizing.interest"

    def check(self, proposal: Proposal) -> None:
        service, period = approvals.service_of(proposal), _period(proposal.payload)
        if (until := paid_until(service)) and period[0] != until:
            raise Refused(f"Interest has been posted until {words.day(until)}, so start on that day.", field="start")
        if [[line.party, line.amount] for line in accrued(service, *period)] != proposal.payload["amounts"]:
            raise Refused("The rates, members or payments have changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        service, (start, end, days_in_year) = approvals.service_of(proposal), _period(proposal.payload)
        period = InterestPeriod.objects.create(
            service=service, start=start, end=end, days_in_year=days_in_year, proposal=proposal
        )
        lines = accrued(service, start, end, days_in_year)
        for line in lines:
            line.period = period
        InterestLine.objects.bulk_create(lines, batch_size=500)
        memo = f"Interest from {words.day(start)} until {words.day(end)}"
        ledger.post(
            service, [ledger.Move(x.party, RESOURCE, Account.CASH, Account.INTEREST, x.amount, memo) for x in lines]
        )
        told = {
            x.party: f"{memo}: you {'receive' if x.amount >= 0 else 'pay'} {service.money(abs(x.amount))}."
            for x in lines
        }
        tell_members(service, f"Interest on your contribution to {service}", told, common.own_page(service))
        log.record(proposal.decider, "sizing.interest", memo, service, proposal=proposal.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        start, end, days_in_year = _period(proposal.payload)
        total = approvals.service_of(proposal).money(sum(amount for _, amount in proposal.payload["amounts"]))
        return [("From", start), ("Until", end), ("Days in a year", days_in_year), ("Due to members", total)]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        table = tables.proposed_interest(approvals.service_of(proposal), proposal.payload["amounts"])
        return [Panel("parts/table_card.html", {"table": table})]


@transaction.atomic
def propose_posting(user: User, service: Service, start: date, end: date, days_in_year: int) -> Proposal:
    """Propose posting interest for the nights from `start` until `end`."""
    common.lock_for_sizing(user, service)
    if not start < end <= local_day(service):
        raise Invalid("The period must end after it starts, and no later than today.", field="end")
    if not (lines := accrued(service, start, end, days_in_year)):
        raise Refused("No member had a contribution in the fund on those nights.")
    payload = {
        "start": start.isoformat(),
        "end": end.isoformat(),
        "days_in_year": days_in_year,
        "amounts": [[line.party, line.amount] for line in lines],
    }
    return approvals.propose(user, Posting, service, f"Post interest in {service} until {words.day(end)}", payload)
