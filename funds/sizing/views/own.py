"""A member's own page. It holds no other firm's figure."""

from decimal import Decimal
from fractions import Fraction

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.tables.table import Cell, Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import page, run_button_action
from funds.core.access import BIDDER, ServiceAccess
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.core.views.frames import service_access_for, service_frame
from funds.sizing import access, tables
from funds.sizing.domain import balances, dues, terms
from funds.sizing.models import Requirement
from funds.sizing.services import payments


def _percent(ratio: Fraction) -> Decimal:
    return Decimal(round(ratio * 10_000)).scaleb(-2)


def _memo(memo: str, resource: str) -> str:
    return memo if resource == "funded" else f"{memo} ({resource.removesuffix('_funded')})"


def _history(reader: ServiceAccess) -> Table:
    service, rows = reader.service, balances.history(reader.service, access.own_transfers(reader))
    columns = [
        Column("Posted", lambda row: row.transfer.posted_at),
        Column("Value date", lambda row: row.value_date),
        Column("What", lambda row: _memo(row.transfer.memo, row.transfer.resource)),
        Column("Change in available", lambda row: tables.money_or_none(service, row.moved)),
        Column("Contribution", lambda row: service.money(row.contribution)),
        Column("Available", lambda row: service.money(row.available)),
    ]
    return Table("history", "History of your contribution", columns, rows[::-1], empty="Nothing has been posted.")


def _determinations(service: Service, owed: list[dues.Due]) -> Table:
    def required(due: dues.Due) -> Cell:
        working = reverse("own_working", args=[service.pk, due.requirement.pk])
        return Link(service.money(due.requirement.amount), working)

    columns = [
        Column("Day", lambda due: due.requirement.determination.day),
        Column("For", lambda due: balance_title(service.rules, due.requirement.resource)),
        Column("Required", required),
        Column("You pay in", lambda due: tables.money_or_none(service, max(due.movement, 0))),
        Column("You are repaid", lambda due: tables.money_or_none(service, max(-due.movement, 0))),
        Column("Outstanding", lambda due: tables.money_or_none(service, abs(due.outstanding))),
        Column("Due", lambda due: due.requirement.determination.due),
        Column("State", lambda due: tables.progress(due)),
    ]
    empty = "None yet. Your contribution is as the clearing house entered it."
    return Table("determinations", "Determinations", columns, owed, empty=empty)


def _working(service: Service, requirement: Requirement) -> Table:
    title = f"How your {balance_title(service.rules, requirement.resource).lower()} was worked out"
    steps = [["The whole fund", requirement.determination.fund], *requirement.steps]
    return tables.steps(service, steps, f"working-{requirement.resource}", title)


def _callable(reader: ServiceAccess) -> Table:
    def scope(each: balances.Commitment) -> Cell:
        if each.default is None:
            return "A further default"
        return Link(f"The default of {each.default}", each.default.get_absolute_url())

    money = reader.service.money
    columns = [
        Column("For", scope),
        Column("Can still be called", lambda each: money(each.left)),
        Column("Called so far", lambda each: money(each.called)),
        Column("Limit", lambda each: each.basis),
    ]
    return Table("callable", "What can still be called", columns, balances.still_callable(reader))


def _ratios(reader: ServiceAccess) -> Table:
    ratios = balances.pool_ratios(reader)
    columns = [Column("Pool", lambda pool: pool), Column("Share of your risk (%)", lambda pool: _percent(ratios[pool]))]
    empty = "Your firm has no stake in any: it holds no positions, or this rulebook has no such pools."
    return Table("ratios", "Your auction incentive pool (AIP) ratios", columns, sorted(ratios), empty=empty)


def _interest(reader: ServiceAccess) -> Table:
    money = reader.service.money
    rows = [(line, *stretch) for line in access.own_interest(reader) for stretch in line.stretches]
    columns = [
        Column("From", lambda row: row[1]),
        Column("Nights", lambda row: row[2]),
        Column("Unapplied contribution", lambda row: money(row[3])),
        Column("Rate (%)", lambda row: Decimal(row[4])),
        Column("Days in a year", lambda row: row[0].period.days_in_year),
        Column(
            "Interest for the period", lambda row: money(row[0].amount) if row[1] == row[0].stretches[-1][0] else None
        ),
    ]
    return Table("interest", "Interest", columns, rows, empty="None has been posted.")


@require_safe
def own_fund(request: HttpRequest, pk: int) -> HttpResponse:
    reader = access.require_party(service_access_for(request, pk))
    service, held = reader.service, balances.balances(reader.service, reader.party)
    owed, money = dues.dues(service, access.own_requirements(reader)), service.money
    to_pay = dues.to_pay(service, reader.party)
    stats: list[tuple[str, Cell]] = [
        ("Your contribution", money(sum(each.contribution for each in held))),
        ("Paid in, less what defaults have used", money(sum(each.available for each in held))),
        ("You are to pay in", tables.money_or_none(service, sum(max(amount, 0) for amount in to_pay))),
        ("You are to be repaid", tables.money_or_none(service, sum(max(-amount, 0) for amount in to_pay))),
    ]
    return page(
        request,
        "funds/sizing/own.html",
        **service_frame(reader),
        title="Your contribution",
        stats=stats,
        excess=tables.money_or_none(service, sum(due.excess_kept for due in owed)),
        closure=terms.closure(service),
        may_ask=BIDDER in reader.roles,
        callable=_callable(reader),
        workings=[_working(service, due.requirement) for due in owed if not due.superseded],
        ratios=_ratios(reader) if "positions" in service.rules.member_fields else None,
        determinations=_determinations(service, owed),
        history=_history(reader),
        interest=_interest(reader),
        rates=tables.interest_rates(service),
    )


@require_safe
def own_working(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    requirement = get_object_or_404(access.own_requirements(reader), pk=number)
    return page(
        request,
        "list.html",
        **service_frame(reader),
        title=str(requirement.determination),
        entries=[Entry("Back to your contribution", reverse("own_fund", args=[pk]))],
        table=_working(reader.service, requirement),
    )


@require_POST
def ask_release(request: HttpRequest, pk: int) -> HttpResponse:
    reader = access.require_party(service_access_for(request, pk))
    return run_button_action(
        request,
        lambda: payments.ask_release(reader.user, reader.service, reader.party),
        done="The clearing house has been asked to repay your excess.",
        back=reverse("own_fund", args=[pk]),
    )
