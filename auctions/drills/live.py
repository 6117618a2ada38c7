"""Live updates for the pages of a running drill. The robots' turns wake nobody: each is a rival's bid."""

from collections.abc import Iterator
from functools import partial

from django.db.models import Q

from auctions.core import live as auctions_live
from auctions.drills.models import Drill, DrillRound, Trouble
from dmpsite.web.push.subjects import Readers, Subject
from funds.core import live as funds_live


def _directors(drill: Drill) -> Readers:
    trader = drill.started_by_id if drill.is_practice else 0
    return funds_live.everyone(drill.service_id).filter(Q(firm=None) | Q(pk=trader))


def running_drills() -> Iterator[Subject]:
    for drill in Drill.objects.filter(finished_at=None):
        troubles = list(Trouble.objects.filter(drill=drill).values_list("kind", "happened_at"))
        public = drill.stopped, [trouble for trouble in troubles if trouble[1]]
        yield Subject(("drill", drill.pk), public, partial(funds_live.everyone, drill.service_id))
        yield Subject(("drill's direction", drill.pk), (drill.obstacle, troubles), partial(_directors, drill))
        for round, hurried, judged in DrillRound.objects.filter(drill=drill).values_list(
            "round", "hurried", "unreasonable"
        ):
            facts = hurried, judged is None
            yield Subject(("drill's round", round), facts, partial(auctions_live.readers_of, round))
