"""Pages for an award after its approval: its cash, its registration, and undoing it."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import tables
from auctions.core.access import results as result_access
from auctions.core.domain import ranking
from auctions.core.domain.sale_cash import FillCash, SaleCash
from auctions.core.forms.conduct import RegistrationForm, UndoForm
from auctions.core.models import Award
from auctions.core.services import awards, common, settlement
from dmpsite.tables.table import Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.cash.access import CashAccess
from funds.cash.models import Purpose
from funds.core.access import DefaultAccess, note_look
from funds.core.views.frames import default_frame, in_zone


def _award_for(request: HttpRequest, pk: int, *, settling: bool = False) -> tuple[DefaultAccess, Award]:
    reader, award = result_access.settlement(user_of(request), pk)
    if settling:
        reader.require_manager()
        common.require_names(reader)
    if reader.sees_names and award.round:
        note_look(reader, f"the winners of {award.round}")
    return in_zone(reader), award


def _frame(reader: DefaultAccess, award: Award) -> dict[str, Any]:
    return default_frame(reader) | {"cancel": award.get_absolute_url()}


def _actions(reader: DefaultAccess, award: Award, cash: SaleCash, rows: Sequence[FillCash]) -> Iterator[Entry]:
    if not reader.is_manager:
        return
    to_pay = any(cash.account(row.fill.membership.code).outstanding for row in rows)
    if to_pay and CashAccess(reader.user, reader.default).may_record:
        url = reverse("default_cash_record", args=[reader.default.pk])
        yield Entry("Record payments", f"{url}?purpose={Purpose.SALE}", primary=True)
    if any(row.stands and not row.fill.registered_at for row in rows):
        yield Entry("Register the trades", reverse("register_trades", args=[award.pk]), primary=not to_pay)
    if cash.settlement(award) != "undone":
        yield Entry(f"Undo this {'tear-up' if award.is_tear_up else 'sale'}", reverse("undo_award", args=[award.pk]))


def _notes(cash: SaleCash, rows: Sequence[FillCash]) -> Iterator[str]:
    gone = ranking.defaulted_member_codes(cash.portfolio.default)
    for row in rows:
        winner, amount = row.fill.membership, cash.portfolio.money(abs(row.outstanding))
        if not row.stands:
            if row.outstanding:
                yield f"{amount} is owed back {'by' if row.outstanding > 0 else 'to'} {winner.firm}."
            if row.fill.registered_at:
                yield f"The trades that were registered to {winner.firm} must be given back."
        elif winner.code in gone and row.outstanding > 0:
            yield f"{winner.firm} has defaulted with {amount} unpaid. It owes that unless its share is undone."
        elif row.fill.registered_at and cash.awaits_its_price(winner.code) and row.outstanding < 0:
            yield f"{winner.firm} is still owed {amount}, and registration without that payment is void."


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    reader, award = _award_for(request, pk)
    portfolio, cash = award.portfolio, SaleCash(award.portfolio)
    rows = cash.of_award(award) if reader.sees_names else []
    corrections = reader.default.events.filter(key=award.event.key, pk__gt=award.event_id).order_by("pk")
    in_part = "Corrected because" if award.is_tear_up else "A share was undone because"
    return page(
        request,
        "auctions/core/settlement.html",
        **default_frame(reader),
        title=award.event.title,
        award=award,
        award_state=tables.award_state(cash, award),
        details=[
            ("Portfolio", Link(portfolio.name, portfolio.get_absolute_url())),
            ("Round", award.round and Link(str(award.round), award.round.get_absolute_url())),
            ("Approved", Link(award.event.recorded_at, award.event.get_absolute_url())),
            ("Undone", award.undone_at),
            *((in_part if each.body else "Undone because", each.reason) for each in corrections),
            *([] if cash.settlement(award) == "undone" else awards.cover_details(reader.default, ())),
        ],
        fills=tables.fills(award.round, rows) if rows and award.round else None,
        winners_cash=tables.winners_cash(cash, rows) if rows else None,
        notes=list(dict.fromkeys(_notes(cash, rows))),
        in_default=[row.fill.membership.firm for row in rows if row.fill.failed_to_pay]
        if reader.default.rules.unpaid_winner_defaults
        else [],
        entries=list(_actions(reader, award, cash, rows)),
    )


def register(request: HttpRequest, pk: int) -> HttpResponse:
    reader, award = _award_for(request, pk, settling=True)
    return form_page(
        request,
        bind(request, RegistrationForm, award=award),
        lambda form: settlement.register(reader.user, award, form.cleaned_data["fills"]),
        done="The trades have been registered, and the winners told.",
        back=award.get_absolute_url(),
        **_frame(reader, award),
        title=f"Register the trades of {award.portfolio}",
        lead="Where the clearing house owes a winner money, that payment comes first: registration without it is void.",
        details=awards.cover_details(reader.default, ()),
        button="Register",
    )


def undo(request: HttpRequest, pk: int) -> HttpResponse:
    reader, award = _award_for(request, pk)
    reader.require_manager()
    return form_page(
        request,
        bind(request, UndoForm, award=award, named=reader.sees_names),
        lambda form: awards.propose_undoing(reader.user, award, **form.cleaned_data),
        **_frame(reader, award),
        title=f"Undo “{award.event.title}”",
        lead="Once a second manager approves, what you undo is unsold again and its charges are reversed. "
        "Anything that was paid for it is owed back, or carries over to a new award. The history stays.",
        button="Propose",
    )
