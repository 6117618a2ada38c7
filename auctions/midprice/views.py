from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from auctions.core.forms.bids import RevisionForm
from auctions.core.forms.conduct import DeadlineForm, PublicReasonForm
from auctions.core.views.bids import in_page_words
from auctions.engine.midprice import within_limit
from auctions.midprice import access, receipts, tables
from auctions.midprice.access import AuctionSight
from auctions.midprice.forms import AuctionForm, PricesForm
from auctions.midprice.models import MidAuction
from auctions.midprice.services import decisions, stages, submissions
from dmpsite.db import clock
from dmpsite.errors import NotAllowed, Refused
from dmpsite.slots import Entry
from dmpsite.web.fields import ReasonForm
from dmpsite.web.front.intake import BID, BID_IN_STEPS, intake
from dmpsite.web.pages import act, bind, form_page, json_file, live_page, page, show_refusal, user_of
from funds.core.views.frames import service_frame, service_sight_for

State = MidAuction.State


def _view(request: HttpRequest, pk: int, *, managed: bool = False) -> AuctionSight:
    view = access.auction_sight(user_of(request), pk)
    timezone.activate(view.auction.service.time_zone)
    if managed:
        view.sight.require_manager()
    return view


def shared_frame(auction: MidAuction) -> dict[str, Any]:
    """What is the same for every reader."""
    return {"auction": auction, "auction_state": tables.state(auction), "is_open": auction.is_open_at(clock.now())}


def _frame(view: AuctionSight) -> dict[str, Any]:
    own = {"view": view, "cancel": view.auction.get_absolute_url()}
    return service_frame(view.sight) | shared_frame(view.auction) | own


@require_safe
def listing(request: HttpRequest, pk: int) -> HttpResponse:
    sight = service_sight_for(request, pk)
    return page(
        request,
        "list.html",
        **service_frame(sight),
        title="Mid-price auctions",
        lead="Members' sealed quotes set a mid, and swaps are then sold by shares near it. No fund is charged.",
        table=tables.auctions(access.auctions_of(sight), "Mid-price auctions"),
        entries=[Entry("New mid-price auction", reverse("midprice_new", args=[pk]), primary=True)] * sight.is_manager,
    )


def create(request: HttpRequest, pk: int) -> HttpResponse:
    sight = service_sight_for(request, pk)
    sight.require_manager()
    return form_page(
        request,
        bind(request, AuctionForm, service=sight.service),
        lambda form: stages.open_auction(sight.user, sight.service, **form.cleaned_data).get_absolute_url(),
        done="The auction is open for quotes, and every member has been told.",
        **service_frame(sight),
        title="New mid-price auction",
        button="Open for quotes",
    )


def _revision(view: AuctionSight, stage: str) -> int:
    return access.own_submissions(view).filter(stage=stage).count()


def _member_part(view: AuctionSight, form: PricesForm | None) -> dict[str, Any]:
    assert view.participant is not None
    stage = State.BIDDING if view.auction.mid else State.QUOTING
    latest = access.own_submissions(view).filter(stage=stage).first()
    quotes = receipts.quotes_of(latest) if latest else []
    return {
        "stage": stage,
        "noun": "bid" if view.auction.mid else "quote",
        "may_send": view.may_bid and submissions.open_stage(view.participant, clock.now()) == stage,
        "standing": receipts.in_words(quotes),
        "errors": form.non_field_errors() if form and form.stage != stage else [],
        "form": form
        if form and form.stage == stage
        else PricesForm(stage, quotes, initial={"after_revision": _revision(view, stage)}),
    }


def _auction_page(request: HttpRequest, view: AuctionSight, form: PricesForm | None = None) -> HttpResponse:
    auction, listed = view.auction, []
    if auction.state == State.SETTLED:
        listed.append(tables.winners(view))
    if view.sees_prices(State.BIDDING):
        listed.append(tables.bids(view))
    if access.crossed_trades(view):
        listed.append(tables.crossed(view))
    if view.sees_prices(State.QUOTING):
        listed.append(tables.quotes(view))
    if view.sight.is_staff:
        listed.append(tables.attendance(view))
    listed.append(tables.holdings(view))
    if access.own_submissions(view).exists():
        listed.append(tables.own_receipts(view))
    return page(
        request,
        "auctions/midprice/auction.html",
        **_frame(view),
        **(_member_part(view, form) if view.participant else {}),
        title=auction.title,
        details=tables.facts(auction),
        listed=listed,
        count=access.standing(auction, auction.state).count() if view.sight.is_staff else None,
        may_close_early=settings.DMP_DEMO and view.sight.is_manager,
    )


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    view, now = _view(request, pk), clock.now()
    auction = view.auction
    facts: list[object] = [
        auction.state,
        auction.deadline,
        auction.is_open_at(now),
        access.own_submissions(view).count(),
    ]
    if view.sight.is_staff:
        facts.append(access.standing(auction, auction.state).count())
    challenged = auction.participants.exclude(correct_until=None).order_by("pk")
    known = [row for row in challenged if view.sight.is_staff or row == view.participant]
    facts += [(row.may_correct_at(now), row.rejected) for row in known]
    return live_page(request, facts, lambda: _auction_page(request, view))


def _bidder_view(request: HttpRequest, pk: int, stage: str) -> AuctionSight:
    view = _view(request, pk)
    submissions.authorise(view)
    if stage not in MidAuction.STAGES:
        raise Http404
    return view


@intake(BID_IN_STEPS)
def send(request: HttpRequest, pk: int, stage: str) -> HttpResponse:
    """Prices are read back in words (`step=review`) before they are stored (`step=send`)."""
    view = _bidder_view(request, pk, stage)
    auction = view.auction
    if request.method != "POST":
        return HttpResponseRedirect(auction.get_absolute_url())
    form, step = bind(request, PricesForm, stage=stage), request.POST.get("step")
    if form.is_valid() and step == "review":
        judged = form.quotes if stage == State.BIDDING and auction.mid else []
        return page(
            request,
            "auctions/midprice/confirm.html",
            **_frame(view),
            title="Check your prices",
            readback=receipts.in_words(form.quotes),
            beyond_limit=any(not within_limit(quote.price, auction.exact_mid, auction.limit) for quote in judged),
            typed=[
                (name, x)
                for name, xs in request.POST.lists()
                for x in xs
                if name not in ("step", "csrfmiddlewaretoken")
            ],
        )
    if form.is_valid() and step == "send":
        id, revision = form.cleaned_data["client_id"], form.cleaned_data["after_revision"]
        try:
            sent = submissions.submit(view.sight.user, auction, stage, id, form.quotes, revision)
        except NotAllowed:
            raise
        except Refused as refusal:
            typed = request.POST.copy()
            typed["client_id"], typed["after_revision"] = str(uuid4()), str(_revision(view, stage))
            form = PricesForm(stage, data=typed)
            show_refusal(form, in_page_words(refusal))
        else:
            return HttpResponseRedirect(sent.get_absolute_url())
    return _auction_page(request, view, form)


@intake(BID)
def withdraw(request: HttpRequest, pk: int, stage: str) -> HttpResponse:
    view = _bidder_view(request, pk, stage)

    def submit(form: RevisionForm) -> str:
        id, revision = form.cleaned_data["client_id"], form.cleaned_data["after_revision"]
        return submissions.submit(view.sight.user, view.auction, stage, id, None, revision).get_absolute_url()

    form = bind(request, RevisionForm, initial={"after_revision": _revision(view, stage)})
    title = f"Withdraw your firm's {'quote' if stage == State.QUOTING else 'bid'} in {view.auction}"
    return form_page(request, form, submit, **_frame(view), title=title, button="Withdraw")


@require_safe
def receipt(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    view = _view(request, pk)
    sent = access.own_submission(view, client_id)
    return page(
        request,
        "auctions/midprice/receipt.html",
        **_frame(view),
        title="Receipt",
        sent=sent,
        is_replaced=hasattr(sent, "replacement"),
        readback=receipts.in_words(receipts.quotes_of(sent)),
        details=[
            ("Auction", view.auction.title),
            ("Member", str(sent.participant.membership)),
            ("Sent by", sent.submitter.name),
            ("Received", sent.received_at),
            ("Revision", str(sent.revision)),
            ("Id", str(sent.client_id)),
        ],
    )


@require_safe
def receipt_file(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    return json_file(receipts.unseal(access.own_submission(_view(request, pk), client_id)), f"receipt-{client_id}.json")


def extend(request: HttpRequest, pk: int) -> HttpResponse:
    view = _view(request, pk, managed=True)

    def submit(form: DeadlineForm) -> str:
        stages.extend(view.sight.user, view.auction, **form.cleaned_data)
        return view.auction.get_absolute_url()

    form = bind(request, DeadlineForm, suggested=view.auction.deadline + timedelta(minutes=16))
    form.fields["reason"].help_text = ""
    return form_page(
        request, form, submit, done="Extended.", **_frame(view), title=f"Extend {view.auction}", button="Extend"
    )


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    view = _view(request, pk, managed=True)

    def submit(form: PublicReasonForm) -> str:
        stages.cancel(view.sight.user, view.auction, **form.cleaned_data)
        return view.auction.get_absolute_url()

    return form_page(
        request,
        bind(request, PublicReasonForm),
        submit,
        **_frame(view),
        title=f"Cancel {view.auction}",
        warning="Nothing is sold, and what is still sealed is never opened. Quotes that have crossed must still trade.",
        button="Cancel the auction",
    )


@require_POST
def close_early(request: HttpRequest, pk: int) -> HttpResponse:
    view = _view(request, pk, managed=True)
    back = view.auction.get_absolute_url()
    return act(request, lambda: stages.bring_forward(view.sight.user, view.auction), done="Ended early.", back=back)


def challenge(request: HttpRequest, pk: int) -> HttpResponse:
    view, member = _view(request, pk, managed=True), request.GET.get("member", "")

    def submit(form: ReasonForm) -> str:
        decisions.challenge(view.sight.user, view.auction, member, **form.cleaned_data)
        return view.auction.get_absolute_url()

    return form_page(
        request,
        bind(request, ReasonForm),
        submit,
        done="The member has been asked to check its bid.",
        **_frame(view),
        title=f"Challenge the bid of {member}",
        lead=f"Only for a manifest error. The member reads your reason, and has "
        f"{decisions.TIME_TO_CORRECT.seconds // 60} minutes to correct its bid.",
        button="Challenge",
    )


def reject(request: HttpRequest, pk: int) -> HttpResponse:
    view, member = _view(request, pk, managed=True), request.GET.get("member", "")
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: decisions.propose_rejection(
            view.sight.user, view.auction, member, **form.cleaned_data
        ).get_absolute_url(),
        **_frame(view),
        title=f"Reject the bid of {member} for manifest error",
        button="Propose",
    )


@require_POST
def settle(request: HttpRequest, pk: int) -> HttpResponse:
    view = _view(request, pk, managed=True)
    return HttpResponseRedirect(decisions.propose_settling(view.sight.user, view.auction).get_absolute_url())
