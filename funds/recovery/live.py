"""The rules for whose open pages learn of ballots and the other steps of a recovery."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django.db.models import Count, Max, QuerySet

from dmpsite.web.push.subjects import Subject
from funds.core import live as funds_live
from funds.recovery.models import Appeal, Ballot, Day, Poll


def steps_known_to_all() -> Iterator[Subject]:
    counted: dict[str, QuerySet[Any]] = {
        "ballots": Ballot.objects.all(),
        "ended ballots": Ballot.objects.exclude(state=Ballot.State.OPEN),
        "appeals": Appeal.objects.all(),
        "ended appeals": Appeal.objects.filter(accepted__isnull=False),
        "polls": Poll.objects.all(),
        "haircut days": Day.objects.filter(withdrawal=None),
    }
    for name, rows in counted.items():
        groups = rows.order_by().values_list("default", "default__service")
        for default, service, *facts in groups.annotate(Count("pk"), Max("pk")):
            yield Subject((name, default), facts, partial(funds_live.readers_of, default, service))
