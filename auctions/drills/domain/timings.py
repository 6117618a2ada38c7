"""The time that each stage of a drill took."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from auctions.core.models import Award, Round
from auctions.drills.models import Drill
from funds.core.models import Allocation


class Timing(NamedTuple):
    stage: str
    subject: str
    began_at: datetime
    ended_at: datetime | None

    @property
    def took(self) -> timedelta | None:
        return self.ended_at - self.began_at if self.ended_at else None


def timings(drill: Drill, rounds: Sequence[Round]) -> list[Timing]:
    """Return how long each stage of the drill took. `rounds` are those that the reader may see, oldest first."""
    awarded = dict(Award.objects.filter(round__in=rounds).values_list("round", "event__recorded_at"))
    allocations = Allocation.objects.filter(default__service=drill.service_id).order_by("pk")
    allocated = list(allocations.values_list("default", "version__created_at", "created_at"))
    found = []
    for default in drill.service.defaults.order_by("pk"):
        own = [round for round in rounds if round.portfolio.default_id == default.pk]
        opened_at = own[0].opens_at if own else default.completed_at
        found.append(Timing("Declaration to first round", default.title, default.declared_at, opened_at))
        for round in own:
            if round.is_open or round.closed_at:
                ended_at = None if round.is_open else round.deadline
                found.append(Timing("Bidding", str(round), round.opens_at, ended_at))
            if round.closed_at is None:
                continue
            found.append(Timing("Closing and ranking", str(round), round.deadline, round.closed_at))
            sold_at = awarded.get(round.pk)
            if sold_at or round.state == Round.State.CLOSED:
                found.append(Timing("Award and approval", str(round), round.closed_at, sold_at))
            if sold_at:
                after = (at for pk, version_at, at in allocated if pk == default.pk and version_at >= sold_at)
                found.append(Timing("Allocation", str(round), sold_at, next(after, None)))
    return [*found, Timing("The whole drill", "", drill.started_at, drill.finished_at)]
