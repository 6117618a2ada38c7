"""Pages of the pack as bidders read it and as staff prepare it, and of the trades that a winner takes."""

from fractions import Fraction
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from auctions.core.access import results as result_access
from auctions.core.domain import receipts
from auctions.core.views.portfolios import portfolio_for
from auctions.core.views.rounds import round_access_for, round_frame
from auctions.trades import access, downloads, tables
from auctions.trades.access import Contents, PackAccess
from auctions.trades.domain import holdings
from auctions.trades.forms import AttachForm
from auctions.trades.services import common, packs
from auctions.trades.views.trades import voids_bids
from dmpsite.web.front.intake import UPLOAD, intake
from dmpsite.web.pages import bind, form_page, live_page, page
from funds.core import access as funds_access
from funds.core.access import DefaultAccess
from funds.core.views.frames import default_frame


def _shown(reader: DefaultAccess, contents: Contents, route: str, pk: int) -> dict[str, Any]:
    """Return the context of `auctions/trades/parts/contents.html`."""
    pack = contents.pack
    part = Fraction(pack.part_on_offer if pack else 1)
    return {
        "pack_state": contents.state,
        "progress": pack.progress if pack else 0,
        "files": tables.files(contents, route, pk),
        "summaries": tables.summaries(contents),
        "part": receipts.percent(round(part * 10_000)) if part != 1 else "",
        "cautions": pack.cautions if pack and reader.is_staff else [],
    }


@require_safe
def pack(request: HttpRequest, pk: int) -> HttpResponse:
    pack_access = PackAccess(round_access_for(request, pk))
    pack_access.require_offered()
    common.order_pack_for(pack_access.round)
    round, book = pack_access.round, holdings.book_of(pack_access.round.default)
    accepted = pack_access.accepted
    context = round_frame(pack_access.round_access) | {"title": f"Pack of {round}", "book": book, "accepted": accepted}
    if accepted:
        context |= _shown(pack_access.reader, pack_access.contents(), "pack_file", pk)
        context["two_way"] = access.is_two_way(round)

    def build() -> HttpResponse:
        packs.note_opened(pack_access)
        return page(request, "auctions/trades/pack.html", **context)

    facts = round.state, round.deadline, round.portfolio_version, book.confidentiality_hash, accepted, pack_access.state
    return live_page(request, (facts, context.get("progress")), build, topic="pack")


@require_POST
def accept_terms(request: HttpRequest, pk: int) -> HttpResponse:
    packs.accept_terms(PackAccess(round_access_for(request, pk)), request.POST.get("seen", ""))
    return HttpResponseRedirect(reverse("pack", args=[pk]))


@require_safe
def pack_file(request: HttpRequest, pk: int, name: str) -> HttpResponseBase:
    return downloads.of_round(PackAccess(round_access_for(request, pk)), name)


@require_safe
def portfolio_pack(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk)
    shown = _shown(reader, packs.for_checking(reader, portfolio), "portfolio_pack_file", pk)
    context = default_frame(reader) | shown | {"title": f"Pack of {portfolio}", "portfolio": portfolio}
    facts = portfolio.version, shown["pack_state"], shown["progress"]
    return live_page(
        request, facts, lambda: page(request, "auctions/trades/portfolio_pack.html", **context), topic="pack"
    )


@require_safe
def portfolio_pack_file(request: HttpRequest, pk: int, name: str) -> HttpResponseBase:
    return downloads.of_contents(packs.for_checking(*portfolio_for(request, pk)), name)


@intake(UPLOAD)
def attach(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, AttachForm),
        lambda form: packs.attach(reader.user, portfolio, form.cleaned_data["file"]),
        done="The file is in the pack.",
        back=portfolio.get_absolute_url(),
        **default_frame(reader) | {"cancel": portfolio.get_absolute_url()},
        title=f"Attach a file to {portfolio}",
        lead=f"Such as sensitivities or curves, of up to {packs.ATTACHMENT_MEGABYTES} MB. Bidders get it as it is, "
        "so see that it names no counterparty or client.",
        warning=voids_bids(reader.default, portfolio=portfolio),
        button="Attach it",
    )


def detach(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    attachment = access.attachment(reader, portfolio, name)
    return form_page(
        request,
        bind(request, forms.Form),
        lambda form: packs.detach(reader.user, attachment),
        done="The file is no longer in the pack.",
        back=portfolio.get_absolute_url(),
        **default_frame(reader) | {"cancel": portfolio.get_absolute_url()},
        title=f"Withdraw {attachment.name}",
        lead="It stays in the packs of earlier versions.",
        warning=voids_bids(reader.default, portfolio=portfolio),
        button="Withdraw it",
    )


@require_safe
def taken(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = round_access_for(request, pk)
    fills = access.fills_to_show(round_access)
    if round_access.reader.sees_names:
        funds_access.note_look(round_access.reader, f"who takes the trades of {round_access.round}")
    found = [tables.taken(round_access.reader, fill, place) for place, fill in enumerate(fills, 1)]
    context = {
        "title": f"Trades sold in {round_access.round}",
        "real_side": result_access.terms(round_access).get("real"),
    }
    return page(request, "auctions/trades/taken.html", **round_frame(round_access), **context, tables=found)
