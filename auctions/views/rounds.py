"""The round's page, which shows each role its own part."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from auctions import access, receipts, slots, tables, words
from auctions.access import RoundSight
from auctions.engine.formats.base import lot_name
from auctions.forms.bids import BidForm
from auctions.models import Round
from auctions.services import stakes
from dmpsite.db import clock
from dmpsite.pages import live_page, page, user_of
from funds import access as funds_access
from funds import tables as funds_tables
from funds.models import Proposal
from funds.views.frames import default_frame, in_zone

_OUTCOMES = {
    "won": ("good", "Your firm's bid has won."),
    "lost": ("", "Your firm's bid did not win."),
    "rejected": ("warn", "Your firm's bid was not accepted, so it counts as no bid."),
    "no_bid": ("warn", "Your firm did not bid."),
}


def view_for(request: HttpRequest, pk: int) -> RoundSight:
    view = access.round_sight(user_of(request), pk)
    in_zone(view.sight)
    return view


def round_frame(view: RoundSight) -> dict[str, Any]:
    round = view.round
    return default_frame(view.sight) | {
        "view": view,
        "round": round,
        "round_state": tables.round_state(round),
        "takes_bids": round.is_open and clock.now() < round.deadline,
        "cancel": round.get_absolute_url(),
    }


def _bidder_part(view: RoundSight, form: BidForm | None) -> dict[str, Any]:
    round, latest = view.round, access.own_bids(view).first()
    stands = latest is not None and not latest.withdrawn and latest.portfolio_version == round.portfolio_version
    quotes = receipts.quotes_in(receipts.unseal(latest)) if latest and stands else []
    initial = {"after_revision": latest.revision if latest else 0}
    advice, stake = stakes.at_stake(view)
    return {
        "standing": [words.quote_in_words(quote, round.portfolio.currency) for quote in quotes],
        "latest": latest,
        "form": form or BidForm(round, quotes, initial=initial),
        "own_bids": tables.own_bids(view),
        "advice": advice,
        "stake": stake,
        "outcome": _OUTCOMES.get(access.own_outcome(view)),
    }


def _pending(view: RoundSight) -> Any:
    return funds_access.proposals(view.sight.user).filter(default=view.round.default, state=Proposal.State.PENDING)


def round_page(request: HttpRequest, view: RoundSight, form: BidForm | None = None) -> HttpResponse:
    round, sight = view.round, view.sight
    context = round_frame(view) | {
        "title": str(round),
        "details": tables.portfolio_facts(sight, round.portfolio) + tables.round_facts(view),
        "count": access.bid_count(view),
        "entries": slots.ROUND_ACTIONS(view),
        "parts": slots.ROUND_PANELS(request, view),
        "notes": slots.ROUND_NOTES(request, view),
    }
    if view.invitation:
        context |= _bidder_part(view, form)
    if view.sees_count:
        context["invited"] = round.invitations.count()
    if sight.sees_names:
        context["participants"] = tables.participants(view)
        if not view.sees_prices:
            funds_access.note_look(sight, f"who has bid in {round}")
    if view.sees_prices:
        context["ranking"] = tables.ranking(view, access.ranking(view))
    if sight.is_staff and round.state == Round.State.CLOSED and (pending := _pending(view)):
        context["pending"] = funds_tables.proposals(pending, "pending", "Waiting for approval", "")
    if award := access.award(view):
        context["winning_prices"] = [
            (f"Winning price for {lot_name(lot)}", words.price_in_words(round.portfolio.money(price), "The winner"))
            for lot, price in award.winning_prices
        ]
        context["fills"] = tables.fills(view) if access.fills(view).exists() else None
    return page(request, "auctions/round.html", **context)


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    view = view_for(request, pk)
    round = view.round
    facts = [round.state, round.deadline, round.portfolio_version, round.default.version, clock.now() < round.deadline]
    facts += [access.own_bids(view).count(), access.bid_count(view)]
    if view.sight.is_staff:
        facts += _pending(view).values_list("pk", flat=True)
    return live_page(request, facts, lambda: round_page(request, view))
