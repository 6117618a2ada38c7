"""Short ways to take a drill along, doing the worker's part in the test's own process."""

import uuid

from auctions.core.models import Round
from auctions.core.services import bids
from auctions.drills import access
from auctions.drills.services import conductor, director
from auctions.drills.services import drills as drill_services
from auctions.engine.formats import WHOLE, Quote
from dmpsite.work import health, runner


def work(drill):
    with health.counting_as_a_worker():
        for _ in range(3):
            conductor.advance_all()
            runner.run_ready()
    drill.refresh_from_db()
    assert not drill.obstacle, drill.obstacle


def start(world, kind="copy", members=("A",), user=None, **plan):
    health.beat()
    drill = drill_services.start(
        user or world.manager, world.service, kind, drill_services.Plan(**{"seed": 7} | plan), members
    )
    work(drill)
    return drill


def practise(user, **plan):
    health.beat()
    drill = drill_services.practise(user, drill_services.Plan(**{"seed": 7, "robots": 5} | plan))
    work(drill)
    return drill


def open_round(drill):
    return drill.rounds.get(state=Round.State.OPEN)


def bid(user, round, percent_of_value=100):
    price = -director.fair_losses(round)[WHOLE] * percent_of_value // 100
    return bids.submit(user, round, uuid.uuid4(), [Quote(price)])


def close(drill):
    drill_services.hurry(drill.started_by, drill, open_round(drill).pk)
    work(drill)


def play_out(drill):
    while drill.finished_at is None:
        close(drill)
    return drill


def marks(user, drill):
    return access.marks_in(access.drill_access_or_404(user, drill.pk))


def real_marks(user, drill):
    return {mark.firm: mark.mark for mark in marks(user, drill) if not mark.robot}
