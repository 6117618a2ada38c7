"""The round's page, which shows each role its own part."""

from typing import Any
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core import access, tables
from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.access import results as result_access
from auctions.core.charts import ranking as ranking_charts
from auctions.core.domain import receipts, words
from auctions.core.extension_points import AuctionsExtension
from auctions.core.forms.bids import BidForm
from auctions.core.models import Round
from auctions.core.services import attendance, awards, bids, reopening, stakes
from auctions.core.services.costs import Costs
from auctions.core.services.sales import ClosedRound
from auctions.core.views.actions import on_round
from dmpsite.db import clock
from dmpsite.web.elements import Entry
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


def round_access_for(request: HttpRequest, pk: int) -> RoundAccess:
    round_access = access.round_access_or_404(user_of(request), pk, request.GET.get("for", ""))
    in_zone(round_access.reader)
    return round_access


def managed_round_access(request: HttpRequest, pk: int) -> RoundAccess:
    round_access = round_access_for(request, pk)
    round_access.reader.require_manager()
    return round_access


def shared_frame(round: Round) -> dict[str, Any]:
    """Return the part of the page's context that is the same for every reader."""
    now = clock.now()
    return {
        "round": round,
        "round_state": tables.round_state(round),
        "now": now,
        "takes_bids": round.takes_bids_at(now),
        "not_started": round.is_sealed and now < round.opens_at,
    }


def round_frame(round_access: RoundAccess) -> dict[str, Any]:
    own = {"round_access": round_access, "cancel": round_access.url}
    return default_frame(round_access.reader) | shared_frame(round_access.round) | own


def _bidder_part(round_access: RoundAccess, form: BidForm | None) -> dict[str, Any]:
    round = round_access.round
    latest, revision = own_bid_access.own_bids(round_access).first(), own_bid_access.latest_revision(round_access)
    current = latest if latest and latest.revision == revision else None
    standing = current if bids.stands(current, round) else None
    quotes = receipts.quotes_of(standing) if standing else []
    initial = {"after_revision": revision, "affiliates": standing.affiliates if standing else []}
    advice, stake = stakes.at_stake(round_access)
    ranked = own_bid_access.own_ranked_bid(round_access) if round.state == Round.State.CLOSED else None
    return {
        "standing": words.bid_in_words(quotes, round.portfolio.currency, round.format),
        "latest": latest,
        "voided": current and not current.withdrawn and not standing,
        "overridden": own_bid_access.is_overridden(round_access),
        "representative": own_bid_access.representing_affiliate_name(round_access),
        "binds_until": ranked and (ranked.confirmed_until or round.binds_until),
        "form": form or BidForm(round, quotes, round_access.affiliates, initial=initial),
        "own_bids": tables.own_bids(round_access),
        "advice": advice,
        "stake": stake,
        "outcome": _OUTCOMES.get(result_access.own_outcome(round_access)),
        "principals": _principals(round_access) if round_access.principals[1:] else [],
    }


def _principals(round_access: RoundAccess) -> list[Entry]:
    path, acted_for = round_access.round.get_absolute_url(), round_access.invitation
    return [
        Entry(row.membership.firm.name, f"{path}?{urlencode({'for': row.membership.code})}", primary=row == acted_for)
        for row in round_access.principals
    ]


def _pending(round_access: RoundAccess) -> QuerySet[Proposal]:
    return funds_access.proposals(round_access.reader.user).filter(
        default=round_access.round.default, state=Proposal.State.PENDING
    )


def _holds_prices_back(request: HttpRequest, round: Round) -> bool:
    """Return whether to hide the prices. Showing one bars reopening, which a tab left open must not do by itself."""
    if round.state != Round.State.CLOSED or round.prices_seen_at or "prices" in request.GET:
        return False
    proposed = Proposal.objects.pending().filter(default=round.default, kind="reopening", payload__round=round.pk)
    return ("X-Pulse" in request.headers and not round.ended_early) or proposed.exists()


def _ranking_part(round_access: RoundAccess) -> dict[str, Any]:
    round, rows = round_access.round, result_access.ranking(round_access)
    if round.state != Round.State.CLOSED:
        return {"ranking": ranking_charts.ranking(round, rows, tables.ranking(round_access, rows))}
    closed, picks_winners = ClosedRound(round), round.auction_format.picks_winners
    note = _COST_NOTE.format("if that bid alone won" if picks_winners else "if all were sold at that price")
    context: dict[str, Any] = {
        "ranking": ranking_charts.ranking(round, rows, tables.ranking(round_access, rows, Costs(closed)), note)
    }
    if round_access.reader.is_staff:  # among equal prices it would tell a member's trader which came first
        best = closed.best()
        context["best"] = best and awards.winner_details(round_access.reader, closed, best)
        context["nothing_to_sell"] = not best
    return context


def _messages_part(round_access: RoundAccess) -> dict[str, Any]:
    round, actions = round_access.round, []
    if round_access.reader.is_manager and round.state in Round.ACTIVE:
        actions.append(Entry("Send a message to everyone", reverse("broadcast", args=[round.pk])))
    if round_access.may_bid and round.is_sealed:
        actions.append(Entry("Ask a question", reverse("ask_question", args=[round.pk]) + round_access.query))
    waiting = access.questions(round_access).filter(answer=None)
    questions = tables.questions(round_access, waiting) if waiting.exists() else None
    shown = round.state in Round.ACTIVE or questions or round.broadcasts.exists()
    return {"broadcasts": shown and tables.broadcasts(round), "questions": questions, "message_actions": actions}


def _winning_price(round: Round, lot: str, price: int) -> tuple[str, str]:
    money = round.portfolio.money(price)
    if round.auction_format.picks_winners:
        return f"Winning price for {words.lot_in_words(lot, round.format)}", words.price_in_words(money, "The winner")
    return "Last price filled, per 100%", words.price_in_words(money, "The bidder")


def round_page(request: HttpRequest, round_access: RoundAccess, form: BidForm | None = None) -> HttpResponse:
    round, reader, context = round_access.round, round_access.reader, round_frame(round_access)
    held_back = round_access.sees_prices and not round.hold and _holds_prices_back(request, round)
    if round_access.sees_prices and not (held_back or round.hold) and round.ranking.exists():
        context |= _ranking_part(round_access)
    context |= _messages_part(round_access) | {
        "title": str(round),
        "details": tables.portfolio_facts(reader, round.portfolio) + tables.round_facts(round_access),
        "older_messages": request.GET.get("broadcasts-page", "1") != "1",  # only the newest are sent to everyone
        "times": tables.round_times(round),
        "count": result_access.bid_count(round_access),
        "held_back": held_back,
        "lifts_no_charge": attendance.LIFTS_NO_CHARGE,
        "entries": list(on_round(round_access)),
        "parts": AuctionsExtension.in_order(lambda app: app.round_panels(round_access)),
        "notes": AuctionsExtension.in_order(lambda app: app.round_notes(round_access)),
    }
    if round_access.invitation:
        context |= _bidder_part(round_access, form)
    if round_access.sees_count:
        context["invited"] = round.invitations.count()
        context["bids_lapsed"] = round.state == Round.State.CLOSED and context["now"] > round.binds_until
    if reader.sees_names:
        context["participants"] = tables.participants(round_access)
        context["calls"] = (
            tables.phoned_bids(round_access) if result_access.phoned_bids(round_access).exists() else None
        )
        if "ranking" not in context:
            funds_access.note_look(reader, f"who has bid in {round}")
    if reader.is_staff and (round.hold or round.state == Round.State.CLOSED) and (pending := _pending(round_access)):
        context["pending"] = funds_tables.proposals(pending, "pending", "Waiting for approval", "")
    context["winning_prices"] = [
        _winning_price(round, *each) for each in result_access.winning_prices(round_access).items()
    ]
    if (won := result_access.won(round_access)).rows:
        context["fills"] = tables.fills(round, won.rows, with_cash=bool(won.cash))
        context["own_undone"] = round_access.invitation and not all(row.stands for row in won.rows)
        context["winners_cash"] = won.cash and tables.winners_cash(won.cash, won.rows)
    return page(request, "auctions/core/round.html", **context)


def _facts(round_access: RoundAccess) -> list[object]:
    """Return the facts whose change redraws the page. Even a redraw tells something, so the user may know each."""
    round, now = round_access.round, clock.now()
    facts: list[object] = [round.state, round.deadline, round.portfolio_version, round.default.version]
    facts += [
        round.takes_bids_at(now),
        now > round.binds_until,
        own_bid_access.round_changes_for_reader(round_access),
        result_access.bid_count(round_access),
    ]
    facts.append(reopening.unstored_bid_facts(round_access))
    if round_access.invitation:
        ranked = own_bid_access.own_ranked_bid(round_access) if round.state == Round.State.CLOSED else None
        until = ranked and ranked.confirmed_until
        facts += [round_access.invitation.excuse, until, until and now > until]
    won = result_access.won(round_access)
    for row in won.rows:
        facts += [row.stands, row.fill.registered_at]
        if won.cash:
            account = won.cash.account(row.fill.membership.code)
            facts += [row.paid_at, row.reference, account.owed, account.outstanding, won.cash.book.today]
    if round_access.reader.is_staff:
        facts += _pending(round_access).values_list("pk", flat=True)
    if round_access.reader.sees_names:
        facts += [round.invitations.exclude(pack_opened_at=None).count(), round.questions.count()]
        facts += result_access.phoned_bids(round_access).values_list("state", flat=True)
        facts += round.ranking.exclude(confirmed_until=None).order_by("pk").values_list("confirmed_until", flat=True)
    return facts


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = round_access_for(request, pk)
    return live_page(request, _facts(round_access), lambda: round_page(request, round_access))
