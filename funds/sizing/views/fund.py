"""The pages of the fund's net balances, its ledger and its interest."""

from datetime import timedelta

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Badge, Cell, Column, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page
from funds.cash.domain.book import Book
from funds.cash.models import Purpose
from funds.core.domain.calendars import local_day
from funds.core.domain.summary import balance_title
from funds.core.models import Account, Membership, Service, Transfer
from funds.core.views.frames import service_access_for, service_frame
from funds.engine import CLEARING_HOUSE
from funds.sizing import access, tables
from funds.sizing.domain import balances, words
from funds.sizing.domain.interest import first_unposted, posted_periods
from funds.sizing.forms import InterestForm, InterestRateForm, InterestWithdrawalForm
from funds.sizing.services import interest
from funds.sizing.views.determinations import sizing_access_for


def ledger_table(service: Service, transfers: QuerySet[Transfer]) -> Table:
    names = words.party_names(service)
    columns = [
        Column("Posted", lambda row: row.posted_at),
        Column("Value date", lambda row: balances.value_date_of(service, row)),
        Column("Party", lambda row: names.get(row.party, row.party)),
        Column("Resource", lambda row: balance_title(service.rules, row.resource.removesuffix(f":{row.currency}"))),
        Column("Debit", lambda row: Account(row.debit).label),
        Column("Credit", lambda row: Account(row.credit).label),
        Column("Amount", lambda row: balances.amount_of(service, row)),
        Column("Memo", lambda row: row.memo),
    ]
    return Table("ledger", "Ledger", columns, transfers, empty="Nothing has been posted.")


@require_safe
def fund(request: HttpRequest, pk: int) -> HttpResponse:
    reader = access.require_fund(service_access_for(request, pk))
    service, rows, money = reader.service, balances.balances(reader.service), reader.service.money
    active = [row for row in rows if row.status == Membership.Status.ACTIVE]
    last = service.determinations.in_force()
    stats: list[tuple[str, Cell]] = [
        ("Members' money available", money(sum(row.available for row in active))),
        ("Capital available", money(sum(row.available for row in rows if row.party == CLEARING_HOUSE))),
        ("Unfunded contributions", money(sum(row.unfunded or 0 for row in active))),
        ("Fund as last determined", money(last.fund) if last else None),
    ]
    columns = [
        Column("Id", lambda row: "" if row.party == CLEARING_HOUSE else row.party),
        Column("Party", lambda row: row.name),
        Column("Balance", lambda row: balance_title(service.rules, row.resource)),
        Column("As last set", lambda row: money(row.contribution)),
        Column("Available", lambda row: money(row.available)),
        Column("Unfunded", lambda row: tables.money_or_none(service, row.unfunded)),
        Column("Status", lambda row: Badge("Defaulted", "bad") if row.status == Membership.Status.DEFAULTED else ""),
    ]
    return page(
        request,
        "funds/sizing/fund.html",
        **service_frame(reader),
        title="Fund",
        stats=stats,
        balances=Table("balances", "Net balances", columns, rows),
        ledger=access.sees_transfers(reader) and ledger_table(service, access.transfers(reader)),
    )


@require_safe
def interest_page(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk)
    entries = [
        Entry("Set a rate", reverse("set_interest_rate", args=[pk])),
        Entry("Post interest", reverse("post_interest", args=[pk])),
    ]
    if posted_periods(reader.service):
        entries.append(Entry("Withdraw a period", reverse("withdraw_interest", args=[pk])))
    unpaid = [each.outstanding for each in Book(reader.service).find([Purpose.INTEREST])]
    return page(
        request,
        "funds/sizing/interest.html",
        **service_frame(reader),
        title="Interest",
        entries=entries * reader.user.is_staff,
        stats=[
            ("Still to be paid to members", tables.money_or_none(reader.service, -sum(x for x in unpaid if x < 0))),
            ("Still to be paid by members", tables.money_or_none(reader.service, sum(x for x in unpaid if x > 0))),
        ],
        rates=tables.interest_rates(reader.service),
        lines=tables.interest_lines(reader.service, access.interest(reader)),
    )


def set_rate(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk, to_write=True)
    return form_page(
        request,
        bind(request, InterestRateForm, initial={"start": local_day(reader.service)}),
        lambda form: interest.propose_rate(reader.user, reader.service, **form.cleaned_data),
        **service_frame(reader) | {"cancel": reverse("interest", args=[pk])},
        title="Set an interest rate",
        lead="Members are notified when a second administrator approves. It holds until the next rate starts. "
        "If it starts in a period that is already posted, the difference becomes owed.",
        button="Propose",
    )


def post_interest(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk, to_write=True)
    service, today = reader.service, local_day(reader.service)
    posted, first_rate = posted_periods(service), service.interest_rates.first()
    start = first_unposted(posted) if posted else first_rate.start if first_rate else today - timedelta(days=1)
    initial = {
        "start": start,
        "end": min((each.start for each in posted if each.start > start), default=today),
        "days_in_year": posted[0].days_in_year if posted else 365,
    }
    return form_page(
        request,
        bind(request, InterestForm, initial=initial),
        lambda form: interest.propose_posting(reader.user, service, **form.cleaned_data),
        **service_frame(reader) | {"cancel": reverse("interest", args=[pk])},
        title="Post interest",
        lead="The next page shows each member's amount, before a second administrator approves it.",
        button="Work it out and propose",
    )


def withdraw_interest(request: HttpRequest, pk: int) -> HttpResponse:
    reader = sizing_access_for(request, pk, to_write=True)
    return form_page(
        request,
        bind(request, InterestWithdrawalForm, service=reader.service),
        lambda form: interest.propose_withdrawal(reader.user, reader.service, **form.cleaned_data),
        **service_frame(reader) | {"cancel": reverse("interest", args=[pk])},
        title="Withdraw a period",
        lead="For a period posted in error. Its interest is no longer owed, and its nights can be posted again.",
        warning="" if posted_periods(reader.service) else "No interest has been posted.",
        button="Propose",
    )
