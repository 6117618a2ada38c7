from collections.abc import Sequence
from functools import partial
from uuid import UUID

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import tables
from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.domain import receipts, words
from auctions.core.forms.bids import BidForm, RevisionForm
from auctions.core.models import Bid
from auctions.core.services import bids
from auctions.core.views.revisions import receipt_download, receipt_page, review_then_send, typed_fields
from auctions.core.views.rounds import round_access_for, round_frame, round_page
from auctions.engine.formats import Quote
from auctions.engine.formats.two_way import TwoWay, spread
from dmpsite.web.front.intake import BID, BID_IN_STEPS, intake
from dmpsite.web.pages import bind, form_page, page


def bidder_round_access(request: HttpRequest, pk: int) -> RoundAccess:
    round_access = round_access_for(request, pk)
    bids.authorise(round_access)
    return round_access


def warnings_for(round_access: RoundAccess, quotes: Sequence[Quote]) -> list[str]:
    round, latest = round_access.round, own_bid_access.own_bids(round_access).first()
    margins = dict.fromkeys(round.auction_format.lots(round.terms), round.portfolio.margin)
    margins |= {bucket["id"]: bucket["margin"] for bucket in round.terms.get("buckets", ())}
    earlier = receipts.quotes_of(latest) if latest else []
    warnings = words.scale_warnings(quotes, earlier, margins, round.format)
    if round.format == TwoWay.name and spread(quotes) < 0:
        warnings.append("Your spread is below zero: taking both sides would cost you money. Check the directions.")
    return warnings


def _read_back(request: HttpRequest, round_access: RoundAccess, form: BidForm) -> HttpResponse:
    return page(
        request,
        "auctions/core/confirm_bid.html",
        **round_frame(round_access),
        title="Check your bid",
        readback=words.bid_in_words(form.quotes, round_access.round.portfolio.currency, round_access.round.format),
        warnings=warnings_for(round_access, form.quotes),
        affiliates=form.cleaned_data.get("affiliates"),
        times=tables.round_times(round_access.round),
        typed=typed_fields(request),
    )


@intake(BID_IN_STEPS)
def place(request: HttpRequest, pk: int) -> HttpResponse:
    """Take a bid: read it back in words (`step=review`), and then store it (`step=send`)."""
    round_access = bidder_round_access(request, pk)
    if request.method != "POST":
        return HttpResponseRedirect(round_access.url)

    def send(form: BidForm) -> Bid:
        known = {key: form.cleaned_data[key] for key in ("after_revision", "portfolio_version")}
        affiliates = form.cleaned_data.get("affiliates", ())
        return bids.send(round_access, form.cleaned_data["client_id"], form.quotes, affiliates=affiliates, **known)

    return review_then_send(
        request,
        partial(BidForm, round_access.round, affiliates=round_access.affiliates),
        read_back=partial(_read_back, request, round_access),
        send=send,
        show_form=partial(round_page, request, round_access),
        present_state=lambda: {
            "after_revision": own_bid_access.latest_revision(round_access),
            "portfolio_version": round_access.round.portfolio_version,
        },
    )


@intake(BID)
def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = bidder_round_access(request, pk)
    return form_page(
        request,
        bind(request, RevisionForm, initial={"after_revision": own_bid_access.latest_revision(round_access)}),
        lambda form: bids.send(round_access, quotes=None, **form.cleaned_data),
        **round_frame(round_access),
        title=f"Withdraw your firm's bid for {round_access.round.portfolio}",
        warning="Unless it bids again before the deadline, your firm will count as a non-bidder.",
        button="Withdraw the bid",
    )


@require_safe
def receipt(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    round_access = round_access_for(request, pk)
    bid, round = own_bid_access.own_bid(round_access, client_id), round_access.round
    terms: list[tuple[str, object]] = [
        ("Round", str(round)),
        ("Portfolio version", str(bid.portfolio_version)),
        ("Member", str(bid.invitation.membership)),
        ("Agent", bid.agent and bid.agent.name),
        ("Phoned in, and confirmed by", bid.confirmer and bid.confirmer.name),
        ("Also on behalf of", ", ".join(bid.affiliates)),
    ]
    return receipt_page(
        request,
        bid,
        "bid",
        terms,
        **round_frame(round_access),
        readback=tables.bid_in_words(bid, round),
        held_in="round",
        file_url=reverse("receipt_file", args=[pk, client_id]) + round_access.query,
        is_cancelled=round.state == round.State.CANCELLED,
        is_void=bid.portfolio_version != round.portfolio_version,
    )


@require_safe
def receipt_file(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    return receipt_download(own_bid_access.own_bid(round_access_for(request, pk), client_id))
