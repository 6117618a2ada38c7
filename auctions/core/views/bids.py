from collections.abc import Sequence
from uuid import UUID, uuid4

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.views.decorators.http import require_safe

from auctions.core import access, receipts, tables, words
from auctions.core.access import RoundAccess
from auctions.core.forms.bids import BidForm, RevisionForm
from auctions.core.services import bids
from auctions.core.views.rounds import round_access_for, round_frame, round_page
from auctions.engine.formats import Quote
from auctions.engine.formats.two_way import TwoWay, spread
from dmpsite.errors import NotAllowed, Refused
from dmpsite.web.front.intake import BID, BID_IN_STEPS, intake
from dmpsite.web.pages import bind, form_page, json_file, page, show_refusal


def bidder_view(request: HttpRequest, pk: int) -> RoundAccess:
    round_access = round_access_for(request, pk)
    bids.authorise(round_access)
    return round_access


def warnings_for(round_access: RoundAccess, quotes: Sequence[Quote]) -> list[str]:
    round, latest = round_access.round, access.own_bids(round_access).first()
    margins = dict.fromkeys(round.auction_format.lots(round.terms), round.portfolio.margin)
    margins |= {bucket["id"]: bucket["margin"] for bucket in round.terms.get("buckets", ())}
    earlier = receipts.quotes_in(receipts.unseal(latest)) if latest else []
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
        typed=[
            (name, value)
            for name, values in request.POST.lists()
            for value in values
            if name not in ("step", "csrfmiddlewaretoken")
        ],
    )


@intake(BID_IN_STEPS)
def place(request: HttpRequest, pk: int) -> HttpResponse:
    """Take a bid: read it back in words (`step=review`), and then store it (`step=send`)."""
    round_access = bidder_view(request, pk)
    if request.method != "POST":
        return HttpResponseRedirect(round_access.url)
    form, step = (
        bind(request, BidForm, round=round_access.round, affiliates=round_access.affiliates),
        request.POST.get("step"),
    )
    if form.is_valid() and step == "review":
        return _read_back(request, round_access, form)
    if form.is_valid() and step == "send":
        data = form.cleaned_data
        try:
            bid = bids.send(
                round_access,
                data["client_id"],
                form.quotes,
                after_revision=data["after_revision"],
                portfolio_version=data["portfolio_version"],
                affiliates=data.get("affiliates", ()),
            )
        except NotAllowed:
            raise
        except Refused as refusal:
            form = _fresh_copy(request, round_access)
            show_refusal(form, in_page_words(refusal))
        else:
            return HttpResponseRedirect(bid.get_absolute_url())
    return round_page(request, round_access, form)


def in_page_words(refusal: Refused) -> Refused:
    """Return the refusal reworded for a page: someone who goes back to a sent form knows nothing of its id."""
    if refusal.code != "id_reused":
        return refusal
    return Refused("This form has already been sent, with other prices. To amend them, review these and send them.")


def _fresh_copy(request: HttpRequest, round_access: RoundAccess) -> BidForm:
    """Return a form of what was typed, ready to send as a new revision now that the page shows the latest one."""
    typed = request.POST.copy()
    typed["client_id"], typed["after_revision"] = str(uuid4()), str(access.latest_revision(round_access))
    typed["portfolio_version"] = str(round_access.round.portfolio_version)
    form = BidForm(round_access.round, affiliates=round_access.affiliates, data=typed)
    form.is_valid()
    return form


@intake(BID)
def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = bidder_view(request, pk)

    def submit(form: RevisionForm) -> str:
        data = form.cleaned_data
        return bids.send(
            round_access,
            data["client_id"],
            None,
            after_revision=data["after_revision"],
        ).get_absolute_url()

    return form_page(
        request,
        bind(request, RevisionForm, initial={"after_revision": access.latest_revision(round_access)}),
        submit,
        **round_frame(round_access),
        title=f"Withdraw your firm's bid for {round_access.round.portfolio}",
        warning="Unless it bids again before the deadline, your firm will count as a non-bidder.",
        button="Withdraw the bid",
    )


@require_safe
def receipt(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    round_access = round_access_for(request, pk)
    bid = access.own_bid(round_access, client_id)
    signed = receipts.unseal(bid)
    return page(
        request,
        "auctions/core/receipt.html",
        **round_frame(round_access),
        title="Receipt",
        bid=bid,
        is_latest=not hasattr(bid, "replacement"),
        readback=tables.bid_in_words(bid, round_access.round),
        details=[
            ("Round", str(round_access.round)),
            ("Portfolio version", str(bid.portfolio_version)),
            ("Member", str(bid.invitation.membership)),
            ("Sent by", bid.submitter.name),
            ("Agent", bid.agent and bid.agent.name),
            ("Phoned in, and confirmed by", bid.confirmer and bid.confirmer.name),
            ("Also on behalf of", ", ".join(bid.affiliates)),
            ("Received", bid.received_at),
            ("Revision", str(bid.revision)),
            ("Bid id", str(bid.client_id)),
            ("Signing key", signed["key"]),
        ],
    )


@require_safe
def receipt_file(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    return json_file(
        receipts.unseal(access.own_bid(round_access_for(request, pk), client_id)), f"receipt-{client_id}.json"
    )
