"""Pages for an award after its approval: payment, registration, and undoing it."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import tables
from auctions.core.access import results as result_access
from auctions.core.forms.conduct import PaymentForm, RegistrationForm, UndoForm
from auctions.core.models import Award
from auctions.core.services import awards, common, settlement
from dmpsite.tables.table import Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page, user_of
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


def _actions(reader: DefaultAccess, award: Award) -> list[Entry]:
    if award.undone_at or not reader.is_manager:
        return []
    entries = []
    if reader.sees_names and award.fills.filter(paid_at=None).exclude(cash=0).exists():
        entries.append(Entry("Record payment", reverse("record_payment", args=[award.pk]), primary=True))
    if reader.sees_names and award.fills.filter(registered_at=None).exists():
        entries.append(Entry("Register the trades", reverse("register_trades", args=[award.pk]), primary=not entries))
    return [*entries, Entry("Undo this sale", reverse("undo_award", args=[award.pk]))]


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    reader, award = _award_for(request, pk)
    portfolio, fills = award.portfolio, award.fills.select_related("membership__firm")
    named = reader.sees_names and award.round is not None
    return page(
        request,
        "auctions/core/settlement.html",
        **default_frame(reader),
        title=award.event.title,
        award=award,
        award_state=tables.award_state(award),
        details=[
            ("Portfolio", Link(portfolio.name, portfolio.get_absolute_url())),
            ("Round", award.round and Link(str(award.round), award.round.get_absolute_url())),
            ("Approved", Link(award.event.recorded_at, award.event.get_absolute_url())),
            ("Undone", award.undone_at),
            ("Undone because", award.event.correction.reason if award.undone_at else None),
            *([] if award.undone_at else awards.cover_details(reader.default, ())),
        ],
        fills=tables.fills(award.round, fills, undone=bool(award.undone_at)) if named and award.round else None,
        to_reverse=named and award.undone_at and any(fill.paid_at or fill.registered_at for fill in fills),
        in_default=[fill.membership.firm for fill in fills if fill.failed_to_pay]
        if named and reader.default.rules.unpaid_winner_defaults
        else [],
        entries=_actions(reader, award),
    )


def payment(request: HttpRequest, pk: int) -> HttpResponse:
    reader, award = _award_for(request, pk, settling=True)
    return form_page(
        request,
        bind(request, PaymentForm, award=award),
        lambda form: settlement.propose_payment(
            reader.user, award, form.cleaned_data["fills"], form.cleaned_data["reference"]
        ),
        **_frame(reader, award),
        title=f"Record payment for {award.portfolio}",
        lead="It counts once a second manager approves it.",
        button="Propose",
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
        lead="Once a second manager approves, its charges are reversed and the portfolio is unsold again. "
        "The history stays.",
        button="Propose",
    )
