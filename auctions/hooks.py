"""What auctions add to the home page and to a default, and what they answer when `funds` asks."""

from collections.abc import Iterator

from django.db.models import Count, Exists, OuterRef, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from auctions import access, slots, tables
from auctions.access import RoundSight
from auctions.models import Bid, Portfolio, Round
from auctions.services import awards, portfolios, verdicts  # noqa: F401 - importing registers their proposals
from dmpsite.accounts.models import User
from dmpsite.pages import user_of
from dmpsite.slots import HOME_FACTS, HOME_PANELS, Entry, Panel
from funds import access as funds_access
from funds import slots as funds_slots
from funds.access import Sight
from funds.models import Default, Event


def _active_rounds(user: User) -> QuerySet[Round]:
    own = Bid.objects.standing().filter(
        invitation__round=OuterRef("pk"), invitation__membership__firm=user.firm_id or 0
    )
    active = access.rounds(user).filter(state__in=Round.ACTIVE).order_by("deadline")
    return active.annotate(has_own_bid=Exists(own), invited=Count("invitations"))


def _under_way(user: User, rounds: QuerySet[Round]) -> list[dict[str, object]]:
    """The rows of `auctions/parts/under_way.html`."""
    rounds = rounds.all()
    sights = {default: funds_access.sight_of(user, default) for default in {round.default for round in rounds}}
    counts = Bid.objects.standing().filter(invitation__round__in=[round.pk for round in rounds])
    by_round = dict(counts.values_list("invitation__round").annotate(Count("pk")).order_by())
    rows = []
    for round in rounds:
        view = RoundSight(sights[round.default], round)
        rows.append(
            {
                "round": round,
                "state": tables.round_state(round),
                "count": by_round.get(round.pk, 0) if view.sees_count else None,
                "bids": view.sight.may_bid or bool(view.sight.party),
                "is_manager": view.sight.is_manager,
            }
        )
    return rows


def _facts(rows: list[dict[str, object]]) -> list[object]:
    return [(vars(row["round"]) | {"_state": None}, row["count"]) for row in rows]


@HOME_PANELS.add(order=10)
def rounds_at_home(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if funds_access.services_as(user).exists():
        yield Panel("auctions/parts/under_way.html", {"rows": _under_way(user, _active_rounds(user))})


@HOME_FACTS.add()
def home_facts(request: HttpRequest) -> list[object]:
    user = user_of(request)
    return _facts(_under_way(user, _active_rounds(user)))


@funds_slots.DEFAULT_PANELS.add(order=10)
def portfolios_of_default(request: HttpRequest, sight: Sight) -> Iterator[Panel]:
    user, default = sight.user, sight.default
    if rows := _under_way(user, _active_rounds(user).filter(portfolio__default=default)):
        yield Panel("auctions/parts/under_way.html", {"rows": rows})
    table = tables.portfolios(sight, access.portfolios(user).filter(default=default))
    yield Panel("parts/table_card.html", {"table": table, "entries": list(default_actions(sight))})
    if ended := access.rounds(user).filter(portfolio__default=default).exclude(state__in=Round.ACTIVE):
        yield Panel("parts/table_card.html", {"table": tables.rounds(ended)})


@funds_slots.DEFAULT_FACTS.add()
def default_facts(sight: Sight) -> Iterator[object]:
    yield _facts(_under_way(sight.user, _active_rounds(sight.user).filter(portfolio__default=sight.default)))
    yield list(access.portfolios(sight.user).filter(default=sight.default).values_list("pk", "version", "state"))


@funds_slots.DEFAULT_ACTIONS.add(order=10)
def default_actions(sight: Sight) -> Iterator[Entry]:
    default = sight.default
    if sight.is_manager and default.is_open and portfolios.may_have_portfolios(default):
        yield Entry("New portfolio", reverse("new_portfolio", args=[default.pk]))
        if Round.objects.filter(portfolio__default=default, state=Round.State.CLOSED).count() > 1:
            yield Entry("Award several rounds together", reverse("award_together", args=[default.pk]))


@slots.PORTFOLIO_ACTIONS.add(order=0)
def portfolio_actions(sight: Sight, portfolio: Portfolio) -> Iterator[Entry]:
    if not (sight.is_manager and sight.default.is_open and portfolio.is_unsold):
        return
    idle = not portfolio.rounds.filter(state__in=Round.ACTIVE).exists()
    if idle:
        yield Entry("Open a round", reverse("open_round", args=[portfolio.pk]), primary=True)
    yield Entry("Change", reverse("edit_portfolio", args=[portfolio.pk]))
    if idle and (type := awards.disposal_type(sight.default)):
        yield Entry(awards.DISPOSALS[type], reverse("dispose", args=[portfolio.pk]))
    if idle:
        yield Entry("Retire", reverse("retire_portfolio", args=[portfolio.pk]))


@slots.ROUND_ACTIONS.add(order=0)
def round_actions(view: RoundSight) -> Iterator[Entry]:
    round = view.round
    if view.sight.is_manager and round.state == Round.State.CLOSED:
        yield Entry("Preview an award", reverse("award", args=[round.pk]), primary=True)
        yield Entry("End with no sale", reverse("no_sale", args=[round.pk]))
    is_last = view.sight.is_manager and round.portfolio.is_unsold and round == round.portfolio.rounds.last()
    if is_last and round.state not in Round.ACTIVE:
        yield Entry("Run another round", reverse("open_round", args=[round.portfolio_id]), primary=True)
    if round.state == Round.State.AWARDED:
        yield Entry("See the waterfall", reverse("waterfall", args=[round.default.pk]))


@funds_slots.UNSOLD.add()
def unsold(default: Default) -> Iterator[funds_slots.Unsold]:
    for portfolio in Portfolio.objects.filter(default=default, state=Portfolio.State.UNSOLD):
        yield funds_slots.Unsold(portfolio.name, portfolio.estimated_loss, portfolio.get_absolute_url())


@funds_slots.COMPLETION_BLOCKERS.add()
def unsold_blocks_completion(default: Default) -> Iterator[str]:
    if names := [portfolio.name for portfolio in unsold(default)]:
        yield f"These portfolios are still unsold: {', '.join(names)}."


@funds_slots.VOID_BLOCKERS.add()
def rounds_block_voiding(default: Default) -> Iterator[str]:
    if Round.objects.filter(portfolio__default=default, state__in=Round.ACTIVE).exists():
        yield "End the rounds that are under way first."


@funds_slots.SEAT_BLOCKERS.add()
def bids_block_a_seat(default: Default, user: User) -> Iterator[str]:
    sent = Bid.objects.standing().filter(submitter=user, invitation__round__portfolio__default=default)
    if not default.dmg_may_bid and sent.filter(invitation__round__state__in=Round.ACTIVE).exists():
        yield f"{user} cannot take a seat until the rounds under way have ended."


@funds_slots.CORRECTION_BLOCKERS.add()
def awards_block_correction(event: Event) -> Iterator[str]:
    if hasattr(event, "award"):
        yield "This event comes from a portfolio's sale, which is undone from that portfolio."
