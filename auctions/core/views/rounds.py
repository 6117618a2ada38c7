"""The round's page, which shows each role its own part."""

from typing import Any
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import access, receipts, slots, tables, words
from auctions.core.access import RoundSight
from auctions.core.charts import ranking as ranking_charts
from auctions.core.forms.bids import BidForm
from auctions.core.models import Round
from auctions.core.services import attendance, awards, bids, reopening, stakes
from auctions.core.services.costs import Costs
from auctions.core.services.sales import ClosedRound
from dmpsite.db import clock
from dmpsite.slots import Entry
from dmpsite.web.pages import live_page, page, user_of
from funds.core import access as funds_access
from funds.core.models import Proposal
from funds.core.tables import shared as funds_tables
from funds.core.views.frames import default_frame, in_zone

_OUTCOMES = {
    "won": ("good", "Your firm's bid has won."),
    "lost": ("", "Your firm's bid did not win."),
    "rejected": ("warn", "Your firm's bid was not accepted, so it counts as no bid."),
    "represented": ("", "An affiliate's bid counted as your firm's."),
    "no_bid": ("warn", "No bid from your firm stood at the deadline."),
}
_COST_NOTE = (
    "The cost to the fund is what the clearing house and the members would bear, beyond the defaulter's resources, {}."
)


def view_for(request: HttpRequest, pk: int) -> RoundSight:
    view = access.round_sight(user_of(request), pk, request.GET.get("for", ""))
    in_zone(view.sight)
    return view


def managed_view(request: HttpRequest, pk: int) -> RoundSight:
    view = view_for(request, pk)
    view.sight.require_manager()
    return view


def shared_frame(round: Round) -> dict[str, Any]:
    """What is the same for every reader."""
    now = clock.now()
    return {
        "round": round,
        "round_state": tables.round_state(round),
        "now": now,
        "takes_bids": round.takes_bids_at(now),
        "not_started": round.is_sealed and now < round.opens_at,
    }


def round_frame(view: RoundSight) -> dict[str, Any]:
    return default_frame(view.sight) | shared_frame(view.round) | {"view": view, "cancel": view.url}


def _bidder_part(view: RoundSight, form: BidForm | None) -> dict[str, Any]:
    round, latest, revision = view.round, access.own_bids(view).first(), access.latest_revision(view)
    current = latest if latest and latest.revision == revision else None
    standing = current if bids.stands(current, round) else None
    quotes = receipts.quotes_in(receipts.unseal(standing)) if standing else []
    initial = {"after_revision": revision, "affiliates": standing.affiliates if standing else []}
    advice, stake = stakes.at_stake(view)
    ranked = access.own_ranked_bid(view) if round.state == Round.State.CLOSED else None
    return {
        "standing": words.bid_in_words(quotes, round.portfolio.currency, round.format),
        "latest": latest,
        "voided": current and not current.withdrawn and not standing,
        "overridden": access.is_overridden(view),
        "representative": access.representative(view),
        "binds_until": ranked and (ranked.confirmed_until or round.binds_until),
        "form": form or BidForm(round, quotes, view.affiliates, initial=initial),
        "own_bids": tables.own_bids(view),
        "advice": advice,
        "stake": stake,
        "outcome": _OUTCOMES.get(access.own_outcome(view)),
        "principals": _principals(view) if view.principals[1:] else [],
    }


def _principals(view: RoundSight) -> list[Entry]:
    path = view.round.get_absolute_url()
    return [
        Entry(
            row.membership.firm.name,
            f"{path}?{urlencode({'for': row.membership.code})}",
            primary=row == view.invitation,
        )
        for row in view.principals
    ]


def _pending(view: RoundSight) -> QuerySet[Proposal]:
    return funds_access.proposals(view.sight.user).filter(default=view.round.default, state=Proposal.State.PENDING)


def _holds_prices_back(request: HttpRequest, round: Round) -> bool:
    """Showing a price ends the chance to reopen, so a tab left open over an outage must not do it by itself."""
    if round.state != Round.State.CLOSED or round.prices_seen_at or "prices" in request.GET:
        return False
    proposed = Proposal.objects.pending().filter(default=round.default, kind="reopening", payload__round=round.pk)
    return ("X-Pulse" in request.headers and not round.ended_early) or proposed.exists()


def _ranking_part(view: RoundSight) -> dict[str, Any]:
    round, rows = view.round, access.ranking(view)
    if round.state != Round.State.CLOSED:
        return {"ranking": ranking_charts.ranking(round, rows, tables.ranking(view, rows))}
    closed, picks_winners = ClosedRound(round), round.auction_format.picks_winners
    note = _COST_NOTE.format("if that bid alone won" if picks_winners else "if all were sold at that price")
    context: dict[str, Any] = {
        "ranking": ranking_charts.ranking(round, rows, tables.ranking(view, rows, Costs(closed)), note)
    }
    if view.sight.is_staff:  # among equal prices it would tell a member's trader which came first
        best = closed.best()
        context |= {"best": best and awards.winner_details(view.sight, closed, best), "nothing_to_sell": not best}
    return context


def _messages_part(view: RoundSight) -> dict[str, Any]:
    round, actions = view.round, []
    if view.sight.is_manager and round.state in Round.ACTIVE:
        actions.append(Entry("Send a message to everyone", reverse("broadcast", args=[round.pk])))
    if view.may_bid and round.is_sealed:
        actions.append(Entry("Ask a question", reverse("ask_question", args=[round.pk]) + view.query))
    waiting = access.questions(view).filter(answer=None)
    questions = tables.questions(view, waiting) if waiting.exists() else None
    shown = round.state in Round.ACTIVE or questions or round.broadcasts.exists()
    return {"broadcasts": shown and tables.broadcasts(round), "questions": questions, "message_actions": actions}


def _winning_price(round: Round, lot: str, price: int) -> tuple[str, str]:
    money = round.portfolio.money(price)
    if round.auction_format.picks_winners:
        return f"Winning price for {words.lot_in_words(lot, round.format)}", words.price_in_words(money, "The winner")
    return "Last price filled, per 100%", words.price_in_words(money, "The bidder")


def round_page(request: HttpRequest, view: RoundSight, form: BidForm | None = None) -> HttpResponse:
    round, sight, context = view.round, view.sight, round_frame(view)
    held_back = view.sees_prices and not round.hold and _holds_prices_back(request, round)
    if view.sees_prices and not (held_back or round.hold) and round.ranking.exists():
        context |= _ranking_part(view)
    context |= _messages_part(view) | {
        "title": str(round),
        "details": tables.portfolio_facts(sight, round.portfolio) + tables.round_facts(view),
        "older_messages": request.GET.get("broadcasts-page", "1") != "1",  # only the newest are sent to everyone
        "times": tables.round_times(round),
        "count": access.bid_count(view),
        "held_back": held_back,
        "lifts_no_charge": attendance.LIFTS_NO_CHARGE,
        "entries": slots.ROUND_ACTIONS(view),
        "parts": slots.ROUND_PANELS(request, view),
        "notes": slots.ROUND_NOTES(request, view),
    }
    if view.invitation:
        context |= _bidder_part(view, form)
    if view.sees_count:
        context["invited"] = round.invitations.count()
        context["bids_lapsed"] = round.state == Round.State.CLOSED and context["now"] > round.binds_until
    if sight.sees_names:
        context["participants"] = tables.participants(view)
        context["calls"] = tables.phoned_bids(view) if access.phoned_bids(view).exists() else None
        if "ranking" not in context:
            funds_access.note_look(sight, f"who has bid in {round}")
    if sight.is_staff and (round.hold or round.state == Round.State.CLOSED) and (pending := _pending(view)):
        context["pending"] = funds_tables.proposals(pending, "pending", "Waiting for approval", "")
    if award := access.award(view):
        context["winning_prices"] = [_winning_price(round, lot, price) for lot, price in award.winning_prices]
        context["fills"] = tables.fills(round, won) if (won := access.fills(view)).exists() else None
    return page(request, "auctions/core/round.html", **context)


def _facts(view: RoundSight) -> list[object]:
    """Only what this reader may know, since even the moment of a redraw tells something."""
    round, now = view.round, clock.now()
    facts: list[object] = [round.state, round.deadline, round.portfolio_version, round.default.version]
    facts += [round.takes_bids_at(now), now > round.binds_until, access.news(view), access.bid_count(view)]
    facts.append(reopening.losses(view))
    if view.invitation:
        ranked = access.own_ranked_bid(view) if round.state == Round.State.CLOSED else None
        until = ranked and ranked.confirmed_until
        facts += [view.invitation.excuse, until, until and now > until]
    if round.state == Round.State.AWARDED:
        facts += access.fills(view).values_list("paid_at", "registered_at")
    if view.sight.is_staff:
        facts += _pending(view).values_list("pk", flat=True)
    if view.sight.sees_names:
        facts += [round.invitations.exclude(pack_opened_at=None).count(), round.questions.count()]
        facts += access.phoned_bids(view).values_list("state", flat=True)
        facts += round.ranking.exclude(confirmed_until=None).order_by("pk").values_list("confirmed_until", flat=True)
    return facts


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    view = view_for(request, pk)
    return live_page(request, _facts(view), lambda: round_page(request, view))
