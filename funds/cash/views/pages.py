"""The Cash page of a default or a service, and the pages that lead from it."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dmpsite.db.sets import Ids
from dmpsite.tables.table import Cell, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import bind, form_page, live_page, page, run_button_action, user_of
from funds.cash import access, tables, words
from funds.cash.access import CashAccess
from funds.cash.extension_points import CashExtension
from funds.cash.forms import FilterForm, PaymentsForm
from funds.cash.services import payments, payouts, reminders
from funds.cash.tables import cash_url
from funds.core import access as funds_access
from funds.core.tables import shared as shared_tables
from funds.core.views import frames

# Three inputs for each must fit in one request.
MOST_LINES = 5000


def _access(request: HttpRequest, scope: str, pk: int) -> CashAccess:
    cash = access.to_scope_or_404(user_of(request), scope, pk)
    timezone.activate(cash.owner.settings["time_zone"])
    return cash


def _frame(cash: CashAccess) -> dict[str, Any]:
    if cash.default:
        frame = frames.default_frame(funds_access.access_to_default(cash.user, cash.default), "default_cash")
    else:
        frame = frames.service_frame(cash.reader, "service_cash")
    return frame | {"cancel": cash_url(cash.owner)}


def _tables(cash: CashAccess, wanted: FilterForm, ready: dict[str, tables.Payout]) -> list[Table]:
    rows, pending = wanted.matching(cash.rows), list(cash.pending())
    parts = cash.parts().filter(obligation__in=Ids(row.obligation.pk for row in rows))
    if cash.is_staff:
        being_reversed = {pk for each in pending for pk in each.payload["reversals"]}
        paid = tables.payments(cash, cash.payments().filter(pk__in=parts.values("payment")), being_reversed)
    else:
        paid = tables.own_payments(cash, parts)
    waiting = shared_tables.proposals(cash.pending(), "pending", "Waiting for approval", "")
    # In a default a member has its part in the loss. Totals with its earlier pay-ins would seem to contradict that.
    with_totals = cash.is_staff or (cash.default is None and len(rows) > 1)
    where_any = [tables.payouts(cash, rows, ready), *[tables.by_party(cash, rows)] * with_totals]
    return [*[waiting] * bool(pending), tables.obligations(cash, rows), *(t for t in where_any if t.items), paid]


def _payer_actions(cash: CashAccess) -> list[Entry]:
    owed_in = {row.default.pk for row in cash.rows if row.default and row.outstanding > 0}
    defaults, entries = funds_access.defaults(cash.user).filter(pk__in=Ids(owed_in)).order_by("pk"), []
    for default in defaults:
        reader = funds_access.access_to_default(cash.user, default)
        which = f" ({default.title} default)" * (len(defaults) > 1)
        entries += [
            Entry(each.label + which, each.url)
            for app in CashExtension.installed()
            for each in app.payer_actions(reader)
        ]
    return entries


def _actions(cash: CashAccess) -> list[Entry]:
    if not cash.is_staff:
        return _payer_actions(cash)
    if not (cash.may_record and cash.rows):
        return []
    target = "payments" if cash.default else "service_payments"
    return [
        Entry("Record payments", cash_url(cash.owner, "record"), primary=True),
        Entry("Import payments", reverse("upload", args=[target, cash.owner.pk])),
    ]


@require_safe
def cash_page(request: HttpRequest, scope: str, pk: int) -> HttpResponse:
    if scope == "default" and (elsewhere := access.owed_in_a_hidden_default(user_of(request), pk)):
        return HttpResponseRedirect(cash_url(elsewhere.owner))  # a notice may lead here
    cash = _access(request, scope, pk)

    def build() -> HttpResponse:
        cash.note_look()
        wanted, ready, own = FilterForm(cash, request.GET), payouts.by_reference(cash), cash.figures_of(cash.party)
        return page(
            request,
            "funds/cash/cash.html",
            **_frame(cash),
            title="Cash",
            cash=cash,
            answer=words.answer(cash, {reference: each.amount for reference, each in ready.items()}),
            tone=words.tone(cash),
            must_pay=any(row.outstanding > 0 for row in cash.rows),
            figures=own and tables.labelled(own, cash.owner.currency),
            wanted=wanted,
            tables=_tables(cash, wanted, ready) if cash.sees_any else [],
            entries=_actions(cash),
            remind=cash_url(cash.owner, "remind"),
            whole=cash_url(cash.reader.service) if cash.default and not cash.book.drill else "",
        )

    # What may be paid out depends on the defaults' states, and a member's charge on their allocations.
    defaults = cash.book.defaults if cash.sees_everyone else filter(None, [cash.default])
    states = [(each.state, each.version, each.allocated_version) for each in defaults]
    return live_page(request, (cash.facts(), states, [each.pk for each in cash.pending()]), build)


def record(request: HttpRequest, scope: str, pk: int) -> HttpResponse:
    (cash := _access(request, scope, pk)).require_recorder()
    cash.note_look()
    wanted, with_settled = FilterForm(cash, request.GET), "settled" in request.GET
    rows = [row for row in wanted.matching(cash.rows) if row.outstanding or with_settled]
    waiting = {pk for each in cash.pending() for planned in payments.planned_in(each) for pk, _ in planned.parts}
    form = bind(
        request, PaymentsForm, cash=cash, rows=rows[:MOST_LINES], payouts=payouts.by_reference(cash), waiting=waiting
    )
    sections = [
        ("Received", "All that is outstanding has arrived", [line for line in form.lines if line.is_receipt]),
        ("Paid out", "All that may be paid has been paid", [line for line in form.lines if not line.is_receipt]),
    ]
    return form_page(
        request,
        form,
        lambda form: payments.propose_payments(cash.user, cash.owner, form.cleaned_data["payments"]),
        template="funds/cash/record.html",
        **_frame(cash),
        title="Record payments",
        wanted=wanted,
        with_settled=with_settled,
        sections=[section for section in sections if section[2]],
        not_shown=max(len(rows) - MOST_LINES, 0),
    )


def reverse_payment(request: HttpRequest, scope: str, pk: int, payment: int) -> HttpResponse:
    (cash := _access(request, scope, pk)).require_recorder()
    found = get_object_or_404(cash.payments(), pk=payment, reverses=None)
    if request.method == "GET" and tables.is_reversed(found):
        messages.info(request, f"Payment {found.pk} has already been reversed.")
        return HttpResponseRedirect(cash_url(cash.owner))
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: payments.propose_reversal(cash.user, cash.owner, [found.pk], form.cleaned_data["reason"]),
        **_frame(cash),
        title=f"Reverse payment {found.pk}",
        lead="Reverse a payment that was recorded in error, or that the bank returned. It stays on record.",
        details=[
            ("Party", cash.name_of(found.party)),
            ("For", ", ".join(found.parts.values_list("obligation__title", flat=True))),
            (tables.payment_direction(found), found.money(abs(found.amount))),
            ("Value date", found.value_date),
            ("Reference", found.reference),
            ("Bank reference", found.bank_reference),
        ],
        button="Propose the reversal",
    )


@require_POST
def remind(request: HttpRequest, scope: str, pk: int) -> HttpResponse:
    cash = _access(request, scope, pk)
    done = "The members that owe anything have been reminded."
    return run_button_action(
        request, lambda: reminders.remind_now(cash.user, cash.owner), done=done, back=cash_url(cash.owner)
    )


@require_safe
def obligation(request: HttpRequest, reference: str) -> HttpResponse:
    cash, row = access.obligation_or_404(user_of(request), reference)
    cash.note_look()
    timezone.activate(cash.owner.settings["time_zone"])
    may_open = cash.default is None or funds_access.defaults(cash.user).filter(pk=cash.default.pk).exists()
    around = cash if may_open else CashAccess(cash.user, cash.reader.service)
    money, payout = row.money, payouts.by_reference(cash).get(reference)
    who = "It" if cash.is_staff else "Your firm"
    details: list[tuple[str, Cell]] = [
        ("Party", row.name),
        ("Reference to quote", reference),
        ("Called" if row.figures.called >= 0 else "Credited", money(abs(row.figures.called))),
        ("Withheld or set off", money(row.figures.set_off) or None),
        ("Paid", money(row.figures.paid)),
        ("Refunded or paid out", money(row.figures.refunded) or None),
        (f"{who} still owes" if row.outstanding >= 0 else f"{who} is still owed", money(abs(row.outstanding))),
        ("Due", row.due),
        ("May be paid now", money(payout.amount) if payout else None),
        ("Why not the rest", payout.cause if payout else None),
    ]
    if cash.may_record:
        url = f"{cash_url(cash.owner, 'record')}?party={reference}&settled=on"
        details.append(("Action", Link("Record a payment", url)))
    return page(
        request,
        "funds/cash/obligation.html",
        **_frame(around) | {"drill": cash.owner.is_drill},
        title=row.title,
        badge=tables.state(row),
        details=details,
        history=tables.history(cash, row),
    )
