from datetime import timedelta
from functools import partial
from typing import Any
from uuid import UUID

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from auctions.core.domain import receipts
from auctions.core.forms.bids import RevisionForm
from auctions.core.forms.conduct import DeadlineForm, PublicReasonForm
from auctions.core.views.revisions import receipt_download, receipt_page, review_then_send, typed_fields
from auctions.engine.formats import Quote
from auctions.engine.midprice import within_limit
from auctions.midprice import access, tables
from auctions.midprice.access import MidAuctionAccess
from auctions.midprice.forms import AuctionForm, PricesForm
from auctions.midprice.models import MidAuction, Submission
from auctions.midprice.points import prices_in_words
from auctions.midprice.services import decisions, stages, submissions
from dmpsite.db import clock
from dmpsite.web.elements import Entry
from dmpsite.web.fields import ReasonForm
from dmpsite.web.front.intake import BID, BID_IN_STEPS, intake
from dmpsite.web.pages import bind, form_page, live_page, page, run_button_action, user_of
from funds.core.views.frames import service_access_for, service_frame

State = MidAuction.State


def _access_for(request: HttpRequest, pk: int, *, managed: bool = False) -> MidAuctionAccess:
    auction_access = access.auction_access_or_404(user_of(request), pk)
    timezone.activate(auction_access.auction.service.time_zone)
    if managed:
        auction_access.reader.require_manager()
    return auction_access


def shared_frame(auction: MidAuction) -> dict[str, Any]:
    """Return the part of the page's context that is the same for every reader."""
    return {"auction": auction, "auction_state": tables.state(auction), "is_open": auction.is_open_at(clock.now())}


def _frame(auction_access: MidAuctionAccess) -> dict[str, Any]:
    own = {"auction_access": auction_access, "cancel": auction_access.auction.get_absolute_url()}
    return service_frame(auction_access.reader) | shared_frame(auction_access.auction) | own


@require_safe
def listing(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    return page(
        request,
        "list.html",
        **service_frame(reader),
        title="Mid-price auctions",
        lead="Members' sealed quotes set a mid, and swaps are then sold by shares near it. No fund is charged.",
        table=tables.auctions(access.auctions_of(reader), "Mid-price auctions"),
        entries=[Entry("New mid-price auction", reverse("midprice_new", args=[pk]), primary=True)] * reader.is_manager,
    )


def create(request: HttpRequest, pk: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    reader.require_manager()
    return form_page(
        request,
        bind(request, AuctionForm, service=reader.service),
        lambda form: stages.open_auction(reader.user, reader.service, **form.cleaned_data),
        done="The auction is open for quotes, and every member has been told.",
        **service_frame(reader),
        title="New mid-price auction",
        button="Open for quotes",
    )


def _revision(auction_access: MidAuctionAccess, stage: str) -> int:
    return access.own_submissions(auction_access).filter(stage=stage).count()


def _member_part(auction_access: MidAuctionAccess, form: PricesForm | None) -> dict[str, Any]:
    assert auction_access.participant is not None
    stage = State.BIDDING if auction_access.auction.mid else State.QUOTING
    latest = access.own_submissions(auction_access).filter(stage=stage).first()
    quotes = receipts.quotes_of(latest) if latest else []
    return {
        "stage": stage,
        "noun": MidAuction.NOUNS[stage],
        "may_send": auction_access.may_bid and submissions.open_stage(auction_access.participant, clock.now()) == stage,
        "standing": prices_in_words(quotes),
        "errors": form.non_field_errors() if form and form.stage != stage else [],
        "form": form
        if form and form.stage == stage
        else PricesForm(stage, quotes, initial={"after_revision": _revision(auction_access, stage)}),
    }


def _auction_page(
    request: HttpRequest, auction_access: MidAuctionAccess, form: PricesForm | None = None
) -> HttpResponse:
    auction, listed = auction_access.auction, []
    if auction.state == State.SETTLED:
        listed.append(tables.winners(auction_access))
    if auction_access.sees_prices(State.BIDDING):
        listed.append(tables.bids(auction_access))
    if access.crossed_trades(auction_access):
        listed.append(tables.crossed(auction_access))
    if auction_access.sees_prices(State.QUOTING):
        listed.append(tables.quotes(auction_access))
    if auction_access.reader.is_staff:
        listed.append(tables.attendance(auction_access))
    listed.append(tables.holdings(auction_access))
    if access.own_submissions(auction_access).exists():
        listed.append(tables.own_receipts(auction_access))
    return page(
        request,
        "auctions/midprice/auction.html",
        **_frame(auction_access),
        **(_member_part(auction_access, form) if auction_access.participant else {}),
        title=auction.title,
        details=tables.facts(auction),
        listed=listed,
        count=access.standing_submissions(auction, auction.state).count() if auction_access.reader.is_staff else None,
        may_close_early=settings.DMP_DEMO and auction_access.reader.is_manager,
    )


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access, now = _access_for(request, pk), clock.now()
    auction = auction_access.auction
    sent = access.own_submissions(auction_access).count()
    facts: list[object] = [auction.state, auction.deadline, auction.is_open_at(now), sent]
    if auction_access.reader.is_staff:
        facts.append(access.standing_submissions(auction, auction.state).count())
    challenged = auction.participants.exclude(correct_until=None).order_by("pk")
    known = [row for row in challenged if auction_access.reader.is_staff or row == auction_access.participant]
    facts += [(row.may_correct_at(now), row.rejected) for row in known]
    return live_page(request, facts, lambda: _auction_page(request, auction_access))


def _bidder_access_for(request: HttpRequest, pk: int, stage: str) -> MidAuctionAccess:
    auction_access = _access_for(request, pk)
    submissions.authorise(auction_access)
    if stage not in MidAuction.STAGES:
        raise Http404
    return auction_access


def _submit(auction_access: MidAuctionAccess, stage: str, form: RevisionForm, quotes: list[Quote] | None) -> Submission:
    client_id, revision = form.cleaned_data["client_id"], form.cleaned_data["after_revision"]
    return submissions.submit(auction_access.reader.user, auction_access.auction, stage, client_id, quotes, revision)


@intake(BID_IN_STEPS)
def send(request: HttpRequest, pk: int, stage: str) -> HttpResponse:
    """Take a quote or a bid: read its prices back in words (`step=review`), and then store them (`step=send`)."""
    auction_access = _bidder_access_for(request, pk, stage)
    auction = auction_access.auction
    if request.method != "POST":
        return HttpResponseRedirect(auction.get_absolute_url())

    def read_back(form: PricesForm) -> HttpResponse:
        judged = form.quotes if stage == State.BIDDING and auction.mid else []
        return page(
            request,
            "auctions/midprice/confirm.html",
            **_frame(auction_access),
            title="Check your prices",
            readback=prices_in_words(form.quotes),
            beyond_limit=any(not within_limit(quote.price, auction.exact_mid, auction.limit) for quote in judged),
            typed=typed_fields(request),
        )

    return review_then_send(
        request,
        partial(PricesForm, stage),
        read_back=read_back,
        send=lambda form: _submit(auction_access, stage, form, form.quotes),
        show_form=partial(_auction_page, request, auction_access),
        present_state=lambda: {"after_revision": _revision(auction_access, stage)},
    )


@intake(BID)
def withdraw(request: HttpRequest, pk: int, stage: str) -> HttpResponse:
    auction_access = _bidder_access_for(request, pk, stage)
    return form_page(
        request,
        bind(request, RevisionForm, initial={"after_revision": _revision(auction_access, stage)}),
        lambda form: _submit(auction_access, stage, form, None),
        **_frame(auction_access),
        title=f"Withdraw your firm's {MidAuction.NOUNS[stage]} in {auction_access.auction}",
        button="Withdraw",
    )


@require_safe
def receipt(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    auction_access = _access_for(request, pk)
    sent, auction = access.own_submission(auction_access, client_id), auction_access.auction
    return receipt_page(
        request,
        sent,
        MidAuction.NOUNS[sent.stage],
        [("Auction", auction.title), ("Member", str(sent.participant.membership))],
        **_frame(auction_access),
        readback=prices_in_words(receipts.quotes_of(sent)),
        held_in="auction",
        file_url=reverse("midprice_receipt_file", args=[pk, client_id]),
        # Once there is a mid, quotes that crossed must trade whatever follows.
        is_cancelled=auction.state == State.CANCELLED and (sent.stage == State.BIDDING or not auction.mid),
    )


@require_safe
def receipt_file(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    return receipt_download(access.own_submission(_access_for(request, pk), client_id))


def extend(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access = _access_for(request, pk, managed=True)
    form = bind(request, DeadlineForm, suggested=auction_access.auction.deadline + timedelta(minutes=16))
    form.fields["reason"].help_text = ""
    return form_page(
        request,
        form,
        lambda form: stages.extend(auction_access.reader.user, auction_access.auction, **form.cleaned_data),
        done="Extended.",
        back=auction_access.auction.get_absolute_url(),
        **_frame(auction_access),
        title=f"Extend {auction_access.auction}",
        button="Extend",
    )


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access = _access_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, PublicReasonForm),
        lambda form: stages.cancel(auction_access.reader.user, auction_access.auction, **form.cleaned_data),
        back=auction_access.auction.get_absolute_url(),
        **_frame(auction_access),
        title=f"Cancel {auction_access.auction}",
        warning="Nothing is sold, and what is still sealed is never opened. Quotes that have crossed must still trade.",
        button="Cancel the auction",
    )


@require_POST
def close_early(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access = _access_for(request, pk, managed=True)
    action = partial(stages.bring_forward, auction_access.reader.user, auction_access.auction)
    return run_button_action(request, action, done="Ended early.", back=auction_access.auction.get_absolute_url())


def challenge(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access, member = _access_for(request, pk, managed=True), request.GET.get("member", "")
    user, auction = auction_access.reader.user, auction_access.auction
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: decisions.challenge(user, auction, member, **form.cleaned_data),
        back=auction.get_absolute_url(),
        done="The member has been asked to check its bid.",
        **_frame(auction_access),
        title=f"Challenge the bid of {member}",
        lead=f"Only for a manifest error. The member reads your reason, and has "
        f"{decisions.TIME_TO_CORRECT.seconds // 60} minutes to correct its bid.",
        button="Challenge",
    )


def reject(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access, member = _access_for(request, pk, managed=True), request.GET.get("member", "")
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: decisions.propose_rejection(
            auction_access.reader.user, auction_access.auction, member, **form.cleaned_data
        ),
        **_frame(auction_access),
        title=f"Reject the bid of {member} for manifest error",
        button="Propose",
    )


@require_POST
def settle(request: HttpRequest, pk: int) -> HttpResponse:
    auction_access = _access_for(request, pk, managed=True)
    return HttpResponseRedirect(
        decisions.propose_settling(auction_access.reader.user, auction_access.auction).get_absolute_url()
    )
