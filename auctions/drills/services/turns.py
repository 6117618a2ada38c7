"""The robots' bids in a round that runs by the clock."""

import uuid
from collections.abc import Collection
from contextlib import suppress
from random import Random

from django.db.models import QuerySet

from auctions.core.models import Round
from auctions.core.services import bids
from auctions.drills.models import Drill, DrillRound, Turn
from auctions.drills.services.director import fair_losses, with_pauses_for_sqlite_writers
from auctions.engine import robots
from dmpsite.db import clock
from dmpsite.errors import Refused
from funds.core import access


def assign_robot_turns(drill: Drill, round: Round, *, staying_away: Collection[int] = ()) -> DrillRound:
    """Give each invited robot its style and moment. `staying_away` holds memberships' ids."""
    rng = Random(f"{drill.seed}/turns/{drill.played.count()}")
    users = access.role_holders(drill.service_id, access.BIDDER).filter(is_robot=True)
    by_firm = dict(users.values_list("firm", "pk"))
    invited = [row for row in round.invitations.select_related("membership") if row.membership.firm_id in by_firm]
    parts = robots.parts(rng, [row.membership.code for row in invited if row.membership_id not in staying_away])
    dealt = []
    for row in sorted(invited, key=lambda row: row.membership.code):
        style, moment = parts.get(row.membership.code, robots.Part("absent", 0))
        robot, seed = by_firm[row.membership.firm_id], rng.getrandbits(31)
        dealt.append(
            Turn(invitation=row, robot_id=robot, style=style, moment=moment, seed=seed, taken=style == "absent")
        )
    Turn.objects.bulk_create(dealt)
    return DrillRound.objects.create(drill=drill, round=round)


def waiting(drill: Drill) -> QuerySet[Turn]:
    return Turn.objects.filter(invitation__round__in_drill__drill=drill, taken=False)


def take_due(drill: Drill) -> None:
    """Submit the robots' bids that are due, each in a transaction of its own, as a person's is."""
    now = clock.now()
    related = ("robot", "invitation__round__in_drill", "invitation__round__portfolio__default__service")
    for turn in with_pauses_for_sqlite_writers(waiting(drill).select_related(*related)):
        round = turn.invitation.round
        hurried = round.in_drill.hurried and turn.moment != robots.TOO_LATE
        if hurried or not round.is_sealed or now >= robots.time_of(turn.moment, round.opens_at, round.deadline):
            rng = Random(turn.seed)
            client_id = uuid.UUID(int=rng.getrandbits(128), version=4)  # so that a repeated turn makes one bid
            with suppress(Refused):  # too late, or its firm has defaulted
                quotes = robots.quotes(rng, turn.style, round.auction_format, fair_losses(round), round.terms)
                bids.submit(turn.robot, round, client_id, quotes)
            Turn.objects.filter(pk=turn.pk).update(taken=True)
