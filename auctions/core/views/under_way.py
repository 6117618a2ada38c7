"""The rounds under way, on the home page and on a default's overview."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet
from django.http import HttpRequest

from auctions.core import access, tables
from auctions.core.access import RoundAccess
from auctions.core.access import results as result_access
from auctions.core.models import Bid, Invitation, Portfolio, Round
from auctions.core.views import actions
from dmpsite.accounts.models import User
from dmpsite.web.elements import Panel
from dmpsite.web.pages import user_of
from funds.core import access as funds_access
from funds.core.access import DefaultAccess
from funds.core.models import Default, Membership


def _active_rounds(user: User) -> QuerySet[Round]:
    wanted = Q(state__in=Round.ACTIVE)
    if user.firm_id is None:  # one that may have lost its only bid still needs a decision
        later = Round.objects.filter(portfolio=OuterRef("portfolio"), pk__gt=OuterRef("pk"))
        as_offered = Q(portfolio__state=Portfolio.State.UNSOLD, portfolio__version=F("portfolio_version"))
        wanted |= ~Q(hold="") & ~Exists(later) & as_offered
    active = access.rounds(user).filter(wanted).order_by("deadline", "pk")
    return active.annotate(invited=Count("invitations"))


def _under_way(user: User, rounds: QuerySet[Round]) -> list[dict[str, Any]]:
    """Return the rows of `auctions/core/parts/under_way.html`."""
    rounds = rounds.all()
    readers = {
        default: funds_access.access_to_default(user, default) for default in {round.default for round in rounds}
    }
    standing = Bid.objects.standing().filter(
        invitation__round__in=[round.pk for round in rounds], invitation__membership__status=Membership.Status.ACTIVE
    )
    by_round = dict(standing.values_list("invitation__round").annotate(Count("pk")).order_by())
    with_bid = _rounds_with_bid(user, standing, readers)
    own = Invitation.objects.filter(round__in=[round.pk for round in rounds], membership__firm=user.firm_id or 0)
    with_loss = set(own.with_unstored_bid().values_list("round", flat=True)) if user.firm_id else set()
    rows = []
    for round in rounds:
        round_access = RoundAccess(readers[round.default], round)
        unseen = round.state == Round.State.CLOSED and not round.prices_seen_at and not round.ended_early
        rows.append(
            {
                "round": round,
                "state": tables.round_state(round),
                "count": by_round.get(round.pk, 0) if round_access.sees_count else None,
                "bids": user.firm_id is not None and not round_access.reader.is_kept_from_bidding,
                "has_bid": round.pk in with_bid,
                "has_loss": round.pk in with_loss and not round_access.reader.is_kept_from_bidding,
                "as_agent": round_access.reader.may_bid and not round_access.reader.membership,
                "is_manager": round_access.reader.is_manager,
                "may_reopen": round_access.reader.is_manager and (unseen or bool(round.hold)),
                "is_held": bool(result_access.why_prices_stay_sealed(round_access)),
            }
        )
    return rows


def _rounds_with_bid(user: User, standing: QuerySet[Bid], readers: dict[Default, DefaultAccess]) -> set[int]:
    """Return the ids of the rounds in which a bid stands for the user's firm, its own or an affiliate's."""
    codes = {
        default.pk: reader.membership.code
        for default, reader in readers.items()
        if reader.membership and not reader.is_kept_from_bidding
    }
    if not codes:
        return set()
    sent = standing.filter(Q(invitation__membership__firm=user.firm_id) | ~Q(affiliates=[])).values_list(
        "invitation__round", "invitation__round__portfolio__default", "invitation__membership__code", "affiliates"
    )
    return {round for round, default, code, named in sent if codes.get(default) in (code, *named)}


def _facts(rows: list[dict[str, Any]]) -> list[object]:
    shown = ("count", "has_bid", "has_loss", "may_reopen", "is_held")
    return [(row["round"].pk, row["round"].state, row["round"].deadline, *map(row.get, shown)) for row in rows]


def rounds_at_home(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if funds_access.services_as(user).exists():
        yield Panel("auctions/core/parts/under_way.html", {"rows": _under_way(user, _active_rounds(user))})


def home_facts(request: HttpRequest) -> list[object]:
    user = user_of(request)
    return _facts(_under_way(user, _active_rounds(user)))


def portfolios_of_default(reader: DefaultAccess) -> Iterator[Panel]:
    user, default = reader.user, reader.default
    if rows := _under_way(user, _active_rounds(user).filter(portfolio__default=default)):
        yield Panel("auctions/core/parts/under_way.html", {"rows": rows})
    table = tables.portfolios(reader, access.portfolios(user).filter(default=default))
    yield Panel("parts/table_card.html", {"table": table, "entries": list(actions.on_default(reader))})
    if ended := access.rounds(user).filter(portfolio__default=default).exclude(state__in=Round.ACTIVE):
        yield Panel("parts/table_card.html", {"table": tables.rounds(ended)})


def default_facts(reader: DefaultAccess) -> Iterator[object]:
    yield _facts(_under_way(reader.user, _active_rounds(reader.user).filter(portfolio__default=reader.default)))
    yield list(access.portfolios(reader.user).filter(default=reader.default).values_list("pk", "version", "state"))
