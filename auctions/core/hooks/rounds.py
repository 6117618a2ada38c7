"""The auctions' additions to the home page and to a default, and their answers to what `funds` asks."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from auctions.core import access, slots, tables
from auctions.core.access import RoundAccess
from auctions.core.models import Bid, Invitation, Portfolio, Round
from auctions.core.services import awards, costs, portfolios, reopening, settlement, verdicts  # noqa: F401 - each has proposals
from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.slots import HOME_FACTS, HOME_PANELS, Entry, Panel
from dmpsite.web.pages import user_of
from funds.core import access as funds_access
from funds.core import slots as funds_slots
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Allocation, Default, Event, Membership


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
                "is_held": bool(access.why_prices_stay_sealed(round_access)),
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


@HOME_PANELS.add(order=10)
def rounds_at_home(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if funds_access.services_as(user).exists():
        yield Panel("auctions/core/parts/under_way.html", {"rows": _under_way(user, _active_rounds(user))})


@HOME_FACTS.add()
def home_facts(request: HttpRequest) -> list[object]:
    user = user_of(request)
    return _facts(_under_way(user, _active_rounds(user)))


@funds_slots.DEFAULT_PANELS.add(order=10)
def portfolios_of_default(request: HttpRequest, reader: DefaultAccess) -> Iterator[Panel]:
    user, default = reader.user, reader.default
    if rows := _under_way(user, _active_rounds(user).filter(portfolio__default=default)):
        yield Panel("auctions/core/parts/under_way.html", {"rows": rows})
    table = tables.portfolios(reader, access.portfolios(user).filter(default=default))
    yield Panel("parts/table_card.html", {"table": table, "entries": list(default_actions(reader))})
    if ended := access.rounds(user).filter(portfolio__default=default).exclude(state__in=Round.ACTIVE):
        yield Panel("parts/table_card.html", {"table": tables.rounds(ended)})


@funds_slots.DEFAULT_FACTS.add()
def default_facts(reader: DefaultAccess) -> Iterator[object]:
    yield _facts(_under_way(reader.user, _active_rounds(reader.user).filter(portfolio__default=reader.default)))
    yield list(access.portfolios(reader.user).filter(default=reader.default).values_list("pk", "version", "state"))


@funds_slots.DEFAULT_ACTIONS.add(order=10)
def default_actions(reader: DefaultAccess) -> Iterator[Entry]:
    default = reader.default
    if reader.is_manager and default.is_open and portfolios.may_have_portfolios(default):
        yield Entry("New portfolio", reverse("new_portfolio", args=[default.pk]))
        if portfolios.portfolios_ready_for_a_round(default).count() > 1:
            yield Entry("Open several rounds", reverse("open_rounds", args=[default.pk]))
        if Round.objects.filter(portfolio__default=default, state=Round.State.CLOSED).count() > 1:
            yield Entry("Award several rounds together", reverse("award_together", args=[default.pk]))
    if reader.may_bid and access.sees_an_open_round(reader):
        yield Entry("Bid from a file", reverse("bid_file", args=[default.pk]))


@funds_slots.SERVICE_TABS.add(order=70)
def agents_tab(reader: ServiceAccess) -> Iterator[Entry]:
    if access.sees_mandates(reader) and not reader.service.is_drill:
        yield Entry("Agents", reverse("mandates", args=[reader.service.pk]))


@funds_slots.EVENT_ACTIONS.add()
def sale_of_event(reader: DefaultAccess, event: Event) -> Iterator[Entry]:
    if reader.is_staff and hasattr(event, "award"):
        yield Entry("Settlement", event.award.get_absolute_url())


@slots.PORTFOLIO_ACTIONS.add(order=0)
def portfolio_actions(reader: DefaultAccess, portfolio: Portfolio) -> Iterator[Entry]:
    if not (reader.is_manager and reader.default.is_open and portfolio.is_unsold):
        return
    idle = not portfolio.rounds.filter(state__in=Round.ACTIVE).exists()
    if idle:
        yield Entry("Open a round", reverse("open_round", args=[portfolio.pk]), primary=True)
    yield Entry("Change", reverse("edit_portfolio", args=[portfolio.pk]))
    if idle and (disposal := reader.default.rules.disposal):
        yield Entry(disposal.title, reverse("dispose", args=[portfolio.pk]))
    if idle:
        yield Entry("Retire", reverse("retire_portfolio", args=[portfolio.pk]))


@slots.ROUND_NOTES.add(order=0)
def unstored_bids(request: HttpRequest, round_access: RoundAccess) -> Iterator[Panel]:
    if told := reopening.unstored_bid_facts(round_access):
        yield Panel("auctions/core/parts/unstored.html", told | {"round": round_access.round})


@slots.ROUND_ACTIONS.add(order=0)
def round_actions(round_access: RoundAccess) -> Iterator[Entry]:
    round, reader = round_access.round, round_access.reader
    if reader.is_manager and round.is_sealed:
        if clock.now() < round.deadline:
            yield Entry("Extend", reverse("extend_round", args=[round.pk]))
        if reader.sees_names and round.takes_bids_at(clock.now()):
            yield Entry("Take a phoned bid", reverse("phoned_bid", args=[round.pk]))
        yield Entry("Cancel the round", reverse("cancel_round", args=[round.pk]))
    if round_access.reader.is_manager and round.state == Round.State.CLOSED:
        if round.hold:
            yield Entry("Go on with the stored bids", reverse("go_on", args=[round.pk]))
        else:
            yield Entry("Preview an award", reverse("award", args=[round.pk]), primary=True)
        yield Entry("End with no sale", reverse("no_sale", args=[round.pk]))
    is_last = round_access.reader.is_manager and round.portfolio.is_unsold and round == round.portfolio.rounds.last()
    if is_last and round.state not in Round.ACTIVE:
        yield Entry("Run another round", reverse("open_round", args=[round.portfolio_id]), primary=True)
    if reader.is_manager and not reopening.why_round_cannot_reopen(round):
        yield Entry("Reopen after an outage", reverse("reopen_round", args=[round.pk]), primary=bool(round.hold))
    if reader.is_staff and (award := round.awards.last()):
        yield Entry("Settlement", award.get_absolute_url(), primary=award.settlement == "unsettled")
    if round.state == Round.State.AWARDED:
        yield Entry("See the waterfall", reverse("waterfall", args=[round.default.pk]))


@funds_slots.JOB_SUBJECTS.add()
def round_of_job(user: User, arguments: dict[str, Any]) -> Iterator[Entry]:
    for round in access.rounds(user).filter(pk=arguments.get("round_id", 0)):
        yield Entry(f"{round} ({round.default.service})", round.get_absolute_url())


@slots.AFTER_CLOSE.add
def cost_the_ranking(round: Round) -> None:
    costs.queue(Round.objects.filter(pk=round.pk))


@funds_slots.AFTER_ALLOCATION.add
def cost_the_rankings_again(allocation: Allocation) -> None:
    costs.queue(Round.objects.filter(portfolio__default=allocation.default_id))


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
    sent = Bid.objects.standing().filter(submitter=user, confirmer=None, invitation__round__portfolio__default=default)
    if not default.dmg_may_bid and sent.filter(invitation__round__state__in=Round.ACTIVE).exists():
        yield f"{user} cannot take a seat until the rounds under way have ended."


@funds_slots.CORRECTION_BLOCKERS.add()
def awards_block_correction(event: Event) -> Iterator[str]:
    if hasattr(event, "award"):
        yield "This event comes from a portfolio's sale, which is undone from its settlement page."
