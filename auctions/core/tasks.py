from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet

from auctions.core.models import Round
from auctions.core.services import costs, rounds
from dmpsite.work import jobs


def _to_close(now: datetime) -> QuerySet[Round, Any]:
    return Round.objects.filter(state__in=Round.SEALED, deadline__lte=now).values(round_id=F("pk"))


def _to_start(now: datetime) -> QuerySet[Round, Any]:
    due = Round.objects.filter(state=Round.State.SCHEDULED, opens_at__lte=now, deadline__gt=now)
    return due.values(round_id=F("pk"))


jobs.handler("auctions.close_round", "Close a round", due=_to_close)(rounds.close_round)
jobs.handler("auctions.start_round", "Open a scheduled round", due=_to_start)(rounds.start_round)
jobs.handler("auctions.work_out_costs", "Work out what a ranking's bids would cost", queue=jobs.BULK)(
    costs.work_out_best
)
