"""Live updates: whose open pages learn of changes to portfolios, rounds and bids. It mirrors `auctions.core.access`."""

from collections.abc import Callable, Collection, Hashable, Iterator
from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import Count, OuterRef, Q, Subquery
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone

from auctions.core import access, tables
from auctions.core.models import Bid, Broadcast, Mandate, Portfolio, RankedBid, Round
from auctions.core.services import common
from auctions.core.views.rounds import shared_frame
from dmpsite.accounts.models import User
from dmpsite.db.sets import Ids, Texts
from dmpsite.web.push.subjects import Act, Part, Readers, Subject, Wake
from funds.core import access as funds_access
from funds.core import live as funds_live
from funds.core.models import Default, Membership, Role

_CHANGE_THE_COUNT = ("bid.placed", "bid.withdrawn")
_REVISIONS = (*_CHANGE_THE_COUNT, "bid.amended")


def _round(pk: int) -> Round:
    return Round.objects.select_related("portfolio__default__service").get(pk=pk)


def _any_of(*groups: Readers) -> Readers:
    first, *others = (group.order_by().values("pk") for group in groups)
    return User.objects.filter(pk__in=first.union(*others))


def _staff_and_dmg(default: Default) -> Readers:
    counted = Q(name__in=Role.STAFF) | Q(name=funds_access.TRADER, user__seats__default=default)
    held = funds_access.roles_in_force().filter(counted, service=default.service_id)
    return User.objects.filter(pk__in=held.values("user"))


def _invited(round: Round) -> Readers:
    active = round.invitations.filter(membership__status=Membership.Status.ACTIVE).values("membership")
    agents = Mandate.objects.in_force().filter(membership__in=active).values("agent")
    firms = Membership.objects.filter(pk__in=active).values("firm")
    return funds_live.everyone(round.default.service_id).filter(Q(firm__in=firms) | Q(firm__in=agents))


def readers_of(round_id: int) -> Readers:
    round = _round(round_id)
    return _any_of(_staff_and_dmg(round.default), _invited(round))


def _portfolio_readers(pk: int) -> Readers:
    portfolio = Portfolio.objects.select_related("default").get(pk=pk)
    return _any_of(_staff_and_dmg(portfolio.default), *map(_invited, portfolio.rounds.all()))


def _hold_readers(round_id: int) -> Readers:
    round = _round(round_id)
    unstored = round.invitations.with_unstored_bid().values_list("membership", flat=True)
    return _any_of(_staff_and_dmg(round.default), common.own_users(round, unstored))


def _count_readers(round_id: int) -> Readers:
    return _staff_and_dmg(_round(round_id).default)


def _managers(round_id: int) -> Readers:
    return common.managers(_round(round_id))


def portfolios_and_rounds() -> Iterator[Subject]:
    for pk, *facts in Portfolio.objects.values_list("pk", "version", "state"):
        yield Subject(("portfolio", pk), facts, partial(_portfolio_readers, pk))
    for pk, *facts in Round.objects.values_list("pk", "state", "portfolio_version"):
        yield Subject(("round", pk), facts, partial(readers_of, pk))


def _draw(part: str, round_id: int) -> str:
    """Return the HTML of one part of a round's page. It is drawn for no reader, so holds nothing private to one."""
    round, request = _round(round_id), HttpRequest()
    request.method, request.path = "GET", round.get_absolute_url()
    context = shared_frame(round) | {"broadcasts": tables.broadcasts(round), "times": tables.round_times(round)}
    with timezone.override(round.default.settings["time_zone"]):
        return render_to_string(f"auctions/core/parts/round_{part}.html", context, request)


def rounds_under_way(now: datetime) -> Iterator[Subject | Part]:
    """Yield active rounds' subjects and parts. Last-second extensions and messages reach all, so redraw no page."""
    messages = Broadcast.objects.filter(round=OuterRef("pk")).order_by().values("round").annotate(count=Count("pk"))
    for round in Round.objects.filter(state__in=Round.ACTIVE).annotate(messages=Subquery(messages.values("count"))):
        pk, readers = round.pk, partial(readers_of, round.pk)
        stage = now < round.opens_at, round.takes_bids_at(now), now > round.binds_until
        yield Subject(("stage", pk), stage, readers, reverse("round", args=[pk]))
        yield Subject(("prices seen", pk), round.prices_seen_at, partial(_managers, pk))
        yield Subject(("hold", pk), round.hold, partial(_hold_readers, pk))
        yield Subject(("in doubt", pk), round.hold == Round.Hold.FAILURE, readers)
        times = round.state, stage[0], round.opens_at, round.deadline, round.binds_until
        for part, facts in {"heading": times, "countdown": times, "times": times, "messages": round.messages}.items():
            deadline = round.deadline if part == "heading" else None
            yield Part(f"round-{pk}-{part}", facts, readers, partial(_draw, part, pk), deadline)


def _draw_count(round_id: int) -> str:
    round = _round(round_id)
    counts = {"count": access.standing_bids(round).count(), "invited": round.invitations.count()}
    return render_to_string("auctions/core/parts/round_count.html", {"round": round, **counts})


def counts_of_bids() -> Iterator[Part]:
    """Yield each open round's count of bids as a part: managers extend by it, in seconds when no page is redrawn."""
    standing = Bid.objects.standing().filter(invitation__round=OuterRef("pk")).order_by()
    counted = Subquery(standing.values("invitation__round").annotate(count=Count("pk")).values("count"))
    for pk, count in Round.objects.filter(state=Round.State.OPEN).values_list("pk", counted):
        yield Part(f"round-{pk}-count", count, partial(_count_readers, pk), partial(_draw_count, pk))


def _senders(bid_id: int) -> Readers:
    bid = Bid.objects.select_related("invitation__round__portfolio__default").defer("sealed").get(pk=bid_id)
    round = bid.invitation.round
    people = common.users_of(round, round.invitations.filter(pk=bid.invitation_id))
    return people.filter(firm__in=[bid.invitation.membership.firm_id, bid.agent_id or 0])


def confirmations(now: datetime) -> Iterator[Subject]:
    confirmed = RankedBid.objects.filter(round__state=Round.State.CLOSED, confirmed_until__isnull=False)
    for bid, until in confirmed.values_list("bid", "confirmed_until"):
        yield Subject(("confirmation", bid), (until, until and now > until), partial(_senders, bid))


def _newly_represented_or_dropped(bid_ids: list[int]) -> Iterator[str]:
    fields = "affiliates", "portfolio_version", "replaces__affiliates", "replaces__portfolio_version"
    for named, version, named_before, version_before in Bid.objects.filter(pk__in=Ids(bid_ids)).values_list(*fields):
        yield from set(named) ^ set(named_before if version == version_before else ())


def _wakes_in(round: Round, acts: list[Act]) -> Iterator[Wake]:
    def details(name: str, wanted: Callable[[Act], bool] = lambda _: True) -> list[Any]:
        return [act.detail[name] for act in acts if name in act.detail and wanted(act)]

    service_id, default_id = round.default.service_id, round.default.pk
    if any(act.action in _CHANGE_THE_COUNT for act in acts):
        yield Wake(_staff_and_dmg(round.default))
    # An agent knows of its member's revisions and excuse, but not of its questions or its looks at the pack.
    with_agents = set(details("member", lambda act: act.action in _REVISIONS or act.action.startswith("member.")))
    with_agents.update(_newly_represented_or_dropped(details("bid", lambda act: act.action in _REVISIONS)))
    firms = {act.firm_id for act in acts if act.firm_id}
    members = Membership.objects.filter(service=service_id, code__in=Texts({*details("member"), *with_agents}))
    firms.update(members.values_list("firm", flat=True))
    held = Mandate.objects.in_force().filter(membership__invitations__round=round)
    firms.update(held.filter(membership__code__in=Texts(with_agents)).order_by().values_list("agent", flat=True))
    if answers := details("broadcast"):
        firms.update(round.questions.filter(answer__in=answers).values_list("asker__firm", flat=True))
    yield Wake(funds_live.people_of(firms, service_id, default_id, with_traders=True))


def parts_in_rounds(acts: list[Act]) -> Iterator[Wake]:
    """Yield wake-ups for a firm's own acts in a round, and for those who see its count of bids."""
    by_round: dict[int, list[Act]] = {}
    for act in acts:
        if act.default_id and isinstance(act.detail.get("round"), int):
            by_round.setdefault(act.detail["round"], []).append(act)
    for pk, found in by_round.items():
        yield from _wakes_in(_round(pk), found)


def mandates(users: Collection[int]) -> Iterator[tuple[int, Hashable]]:
    held = Mandate.objects.in_force().filter(agent__users__in=Ids(users)).order_by()
    return ((user, ("mandate", pk)) for user, pk in held.values_list("agent__users", "pk"))
