"""A past drill of the main service, so that its members have a record."""

import uuid

from auctions.core.services import bids
from auctions.demo import cast, sample
from auctions.drills.models import Drill
from auctions.drills.services import conductor, director
from auctions.drills.services import drills as drill_services
from auctions.engine.formats import WHOLE, Quote
from dmpsite.work import jobs, runner
from funds.core.models import Service


def load() -> None:
    manager, plan = cast.user("manager"), drill_services.Plan(seed=2024)
    drill = drill_services.start(manager, Service.objects.get(name=sample.MAIN, is_drill=False), Drill.Kind.COPY, plan)
    conductor.advance(drill.pk)
    round = drill.rounds.get()
    # The bidder's firm bids a little short. The DMG trader's firm does not bid.
    bids.submit(cast.user("bidder"), round, uuid.uuid4(), [Quote(-director.fair_losses(round)[WHOLE] * 105 // 100)])
    drill_services.hurry(manager, drill, round.pk)
    for _ in ("bidding", "award", "report"):
        conductor.advance(drill.pk)
        runner.run_ready(jobs.URGENT)
