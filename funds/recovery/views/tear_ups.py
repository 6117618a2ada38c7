"""The page of one tear-up, from which it is corrected or undone."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.tables.table import Cell, Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page
from funds.core.access import DefaultAccess
from funds.core.domain import event_types
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Event
from funds.recovery import forms, tables
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import tear_ups
from funds.recovery.models import TearUp
from funds.recovery.services import common
from funds.recovery.services.tear_ups import propose_position_from_fields
from funds.recovery.views.frame import frame, recovery_access_for


def _found(request: HttpRequest, pk: int, tear_up: int) -> tuple[RecoveryAccess, TearUp]:
    recovery_access = recovery_access_for(request, pk, "tear_up")
    for each in tear_ups.in_effect([recovery_access.default]).values():
        if each.pk == tear_up:
            return recovery_access, each
    raise Http404


def _figures(tear_up: TearUp) -> dict[str, Any]:
    """Return a position's figures as they were last entered, as far as they are known."""
    parts, event = tear_ups.parts_of(tear_up), tear_ups.event_in_effect(tear_up)
    known: dict[str, Any] = {
        "contract": tear_up.what,
        "listed": int(parts[0].before is not None),
        "lots": tear_ups.lots_of(parts),
        "lot_size": "",
        "holders": {part.member: abs(part.change or 0) if part.before is None else part.before for part in parts},
    }
    for name in ("margin_before", "margin_after"):
        known[name] = event_types.as_money(event.body.get(name, 0), event.default.currency).figure
    return known | {name: value for name, value in tear_up.entered.items() if value not in (None, "")}


def _actions(tear_up: TearUp) -> Iterator[Entry]:
    event = tear_ups.event_in_effect(tear_up)

    def upload(target: str, **initial: Any) -> str:
        return f"{reverse('upload', args=[target, event.default_id])}?{urlencode(initial | {'corrects': tear_up.pk})}"

    if tear_ups.lots_of(tear_ups.parts_of(tear_up)):
        figures = {name: value for name, value in _figures(tear_up).items() if name != "holders"}
        yield Entry("Correct it", reverse("recovery_correct_tear_up", args=[event.default_id, tear_up.pk]))
        if "counterparty" not in figures:
            yield Entry("Correct it from a file", upload("holders" if figures["listed"] else "net-margins", **figures))
    else:
        yield Entry("Correct it from a file", upload("contracts", **tear_up.entered))
    yield Entry("Undo it", Auctions.provider().undoing_url(tear_up.event) or reverse("strike_event", args=[event.pk]))


def event_actions(reader: DefaultAccess, event: Event) -> Iterator[Entry]:
    if tear_up := tear_ups.in_effect([reader.default]).get(event.key):
        yield Entry(
            "The tear-up's price and parts", reverse("recovery_tear_up_detail", args=[reader.default.pk, tear_up.pk])
        )


@require_safe
def detail(request: HttpRequest, pk: int, tear_up: int) -> HttpResponse:
    recovery_access, found = _found(request, pk, tear_up)
    (record,) = (each for each in recovery_access.tear_ups() if each["id"] == found.pk)
    event = tear_ups.event_in_effect(found)
    details: list[tuple[str, Cell]] = [
        ("Approved", record["at"]),
        ("Corrected", event.recorded_at if event.supersedes_id else None),
        ("Price", record["price"]),
        ("The price is", record["price_source"]),
        ("The clearing house's result", record["result"]),
        ("Event", Link(event.title, event.get_absolute_url())),
    ]
    sees_parts = recovery_access.everyone or recovery_access.party
    return page(
        request,
        "funds/recovery/tool.html",
        **frame(recovery_access, "tear_up"),
        title=f"Tear-up of {found.what}",
        lead="Members settle their parts with the day's variation margin.",
        entries=list(_actions(found)) if recovery_access.may_settle else [],
        details=details,
        tables=[tables.parts_in(recovery_access, [record], "parts", "Contracts affected")] if sees_parts else [],
    )


def correct(request: HttpRequest, pk: int, tear_up: int) -> HttpResponse:
    recovery_access, found = _found(request, pk, tear_up)
    user, default = recovery_access.reader.user, recovery_access.default
    common.require_settler(user, default)
    if not tear_ups.lots_of(tear_ups.parts_of(found)):
        raise Http404  # contracts come from a file
    figures = _figures(found)
    initial = figures | {"holders": [{"party": code, "amount": held} for code, held in figures["holders"].items()]}
    return form_page(
        request,
        bind(request, forms.PositionForm, recovery_access=recovery_access, corrects=found, initial=initial),
        lambda form: propose_position_from_fields(user, default, corrects=found.pk, **form.cleaned_data),
        **frame(recovery_access, "tear_up"),
        title=f"Correct the tear-up of {found.what}",
        lead="The members' parts and the event are worked out again from these figures, and the members are told.",
        button="Propose the correction",
    )
